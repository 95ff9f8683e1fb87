package feed

import (
	"time"

	"github.com/graft/graft/engine/kv"
)

// Retention is how much of the feed is kept. Changes go when either limit is passed.
type Retention struct {
	Age   time.Duration `cbor:"1,keyasint"`
	Bytes int64         `cbor:"2,keyasint"`
}

// RetentionOf returns a cluster's retention. The default is a week, and 1 GiB.
func RetentionOf(r kv.Getter) Retention {
	if stored := kv.Load[Retention](r, retentionKey); stored != nil {
		return *stored
	}
	return Retention{Age: 7 * 24 * time.Hour, Bytes: 1 << 30}
}

// Save stores the retention as the cluster's.
func (keep Retention) Save(w kv.Writer) { kv.Save(w, retentionKey, keep) }

// Due reports whether Trim has anything to do.
func (keep Retention) Due(r kv.Reader, now time.Time) bool {
	h := loadHead(r)
	for key, value := range r.Scan(changesKey, "") {
		return h.Bytes > keep.Bytes || keep.isOutdated(r, h, key, value, now)
	}
	return false
}

// isOutdated reports whether a stored change must go however much room there is: it is too old, or its
// commit cannot be read any more.
func (keep Retention) isOutdated(r kv.Getter, h head, key string, value []byte, now time.Time) bool {
	change := kv.Decode[Change](value)
	if kv.ParseUint(key) <= h.trimmedFor(r, []Kind{change.Kind}) {
		return true
	}
	at := change.UnixMilli
	if at > now.UnixMilli() && h.RewoundAt != 0 {
		at = h.RewoundAt
	}
	return at < now.Add(-keep.Age).UnixMilli()
}

// Trim first deletes the changes that are too old. Then, while the feed is too large, it deletes the oldest changes
// of the kind that takes the most room. most limits the deletions of one call.
//
// A large commit may take several calls to delete. Still no reader sees only a part of it, because once a commit has
// lost a change of some kind, it cannot be read for that kind at all.
func (keep Retention) Trim(w kv.Writer, now time.Time, most int) {
	const passesPerDeletion = 20
	t := trimmer{w: w, keep: keep, head: loadHead(w), deletions: most, passes: most * passesPerDeletion}
	if t.head.CountedFrom == 0 {
		t.trimAllKindsAlike(now)
	} else {
		t.trimOutdated(now)
		for t.isTooLarge() && t.deletions > 0 && t.passes > 0 {
			t.trimLargest()
		}
	}
	t.head.save(w)
}

// trimmer is one call of Trim.
type trimmer struct {
	w    kv.Writer
	keep Retention
	head head
	// deletions is how many more changes the call may delete, and passes is how many more it may skip.
	deletions, passes int
}

func (t *trimmer) isTooLarge() bool { return t.head.Bytes > t.keep.Bytes }

// trimAllKindsAlike is the trimming of format 1.
func (t *trimmer) trimAllKindsAlike(now time.Time) {
	for key, value := range t.w.Scan(changesKey, "") {
		if t.deletions == 0 || !t.isTooLarge() && !t.keep.isOutdated(t.w, t.head, key, value, now) {
			return
		}
		t.deletions--
		t.w.Delete(changesKey + key)
		t.head.Bytes -= int64(len(value))
		t.head.Trimmed = max(t.head.Trimmed, kv.ParseUint(key))
	}
}

func (t *trimmer) trimOutdated(now time.Time) {
	for key, value := range t.w.Scan(changesKey, "") {
		if t.deletions == 0 || !t.keep.isOutdated(t.w, t.head, key, value, now) {
			return
		}
		t.delete(key, value, kindOf(value))
	}
}

// trimLargest trims the kind that takes the most room, until the feed fits or another kind takes more.
// The changes from before the tallies began count as one more kind.
func (t *trimmer) trimLargest() {
	var kind Kind
	var largest tally
	var runnerUp int64
	uncounted := t.head.Bytes
	for other, counted := range tallies(t.w) {
		uncounted -= counted.Bytes
		runnerUp = max(runnerUp, min(counted.Bytes, largest.Bytes))
		if counted.Bytes > largest.Bytes {
			kind, largest = other, counted
		}
	}
	if uncounted >= largest.Bytes {
		t.trimUncounted(uncounted - largest.Bytes)
	} else {
		t.trimKind(kind, largest.Oldest, largest.Bytes-max(runnerUp, uncounted))
	}
}

// trimUncounted deletes changes from before the tallies began, oldest first. It stops when the feed fits, or when it
// has freed more than the given bytes.
func (t *trimmer) trimUncounted(bytes int64) {
	t.passes--
	for key, value := range t.w.Scan(changesKey, "") {
		if t.deletions == 0 || bytes < 0 || !t.isTooLarge() || t.head.counts(kv.ParseUint(key)) {
			return
		}
		t.delete(key, value, kindOf(value))
		bytes -= int64(len(value))
	}
}

// trimKind deletes the changes of one kind, starting at the commit from. It stops when the feed fits, or when it has
// freed more than the given bytes.
func (t *trimmer) trimKind(kind Kind, from uint64, bytes int64) {
	t.passes--
	reached := from
	for key, value := range t.w.Scan(changesKey, kv.Uint(from)) {
		// The limit on skipping applies only between commits, since the next call resumes at the start of a commit.
		commit := kv.ParseUint(key)
		passedEnough := t.passes <= 0 && commit != reached
		reached = commit
		if t.deletions == 0 || bytes < 0 || !t.isTooLarge() || passedEnough {
			break
		}
		if !isOfKind(value, kind) {
			t.passes--
			continue
		}
		t.delete(key, value, kind)
		bytes -= int64(len(value))
	}
	counted := loadTally(t.w, kind)
	counted.Oldest = reached
	counted.save(t.w, kind)
}

// delete removes one change, and notes that its commit can no longer be read for its kind.
func (t *trimmer) delete(key string, value []byte, kind Kind) {
	commit := kv.ParseUint(key)
	t.deletions--
	t.w.Delete(changesKey + key)
	t.head.Bytes -= int64(len(value))
	t.head.TrimmedInPart = max(t.head.TrimmedInPart, commit)

	counted := loadTally(t.w, kind)
	counted.Trimmed = max(counted.Trimmed, commit)
	if t.head.counts(commit) {
		counted.Bytes -= int64(len(value))
	}
	counted.save(t.w, kind)
}
