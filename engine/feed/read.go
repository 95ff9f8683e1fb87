package feed

import (
	"math"
	"slices"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

// Batch is a run of whole commits.
type Batch struct {
	// Cursor is just after the last commit, even if the query has selected none of that commit's changes.
	Cursor  Cursor
	Changes []*Change
	// Passed is true if the read has gone past any change, whether or not the query has selected that change.
	Passed bool
}

// Query says which changes a consumer reads. The zero Query reads all.
type Query struct {
	// Kinds is nil for every kind. Changes of other kinds are not decoded, and their trimming does not
	// expire the consumer's cursor.
	Kinds []Kind
	// Keep, if set, chooses among the changes of those kinds. It may assign to a change's fields, but must not
	// write into their byte slices, which other consumers may share.
	Keep func(*Change) bool
	// Most, if set, ends a batch once it has that many changes. A commit is never split, so a batch may have more.
	Most int
	// Tail, if set, shares the decoding of recent changes with other consumers.
	Tail *Tail
}

// Oldest returns the earliest cursor that the query can read from.
func (q Query) Oldest(r kv.Reader) Cursor {
	h := loadHead(r)
	return Cursor{History: h.Cursor.History, Commit: h.trimmedFor(r, q.Kinds)}
}

// Check returns an error unless every change of the query's kinds after a cursor can still be read.
func (q Query) Check(r kv.Reader, after Cursor) error { return q.check(r, loadHead(r), after) }

func (q Query) check(r kv.Reader, h head, after Cursor) error {
	switch {
	case after.History != h.Cursor.History:
		return h.Cursor.Check(after)
	case after.Commit < h.trimmedFor(r, q.Kinds):
		return fault.New(fault.CursorExpired,
			"the changes behind this cursor are no longer kept: query the current state and go on from its cursor")
	}
	return nil
}

// Read returns the next commits after a cursor, up to the newest. Once it has read a megabyte, it stops at the end
// of the current commit. For a cursor that is ahead of this state, it returns an empty batch with the same cursor.
func (q Query) Read(r kv.Reader, after Cursor) (Batch, error) {
	const batchBytes = 1 << 20
	h := loadHead(r)
	batch := Batch{Cursor: after}
	if err := q.check(r, h, after); err != nil || !after.Before(h.Cursor) {
		return batch, err
	}
	quiet := h.isQuiet(r, q.Kinds, after.Commit)
	most := q.Most
	if most == 0 {
		most = math.MaxInt
	}

	read := 0
	var change *Change // the memory of a change that was not kept is reused for the next
	for key, value := range r.Scan(changesKey, kv.Uint(after.Commit+1)) {
		batch.Passed = true
		if quiet {
			break
		}
		commit := kv.ParseUint(key)
		if (read >= batchBytes || len(batch.Changes) >= most) && commit != batch.Cursor.Commit {
			return batch, nil
		}
		batch.Cursor.Commit = commit
		if !q.wants(value) {
			read += len(value)
			continue
		}
		if change == nil {
			change = new(Change)
		}
		at := place{history: after.History, commit: commit, index: kv.ParseUint(key[len(kv.Uint(0)):])}
		*change = *q.Tail.decode(at, value, h.Cursor.Commit)
		read += len(value) + change.unpackedBytes()
		if q.Keep == nil || q.Keep(change) {
			batch.Changes = append(batch.Changes, change)
			change = nil
		}
	}
	batch.Cursor.Commit = h.Cursor.Commit
	return batch, nil
}

func (q Query) wants(value []byte) bool {
	return q.Kinds == nil || slices.ContainsFunc(q.Kinds, func(kind Kind) bool { return isOfKind(value, kind) })
}

// unpackedBytes estimates the memory that a packed change takes once it is unpacked.
func (c *Change) unpackedBytes() int {
	const growth = 24
	return growth*len(c.Packed) + c.Refers
}

// Bytes estimates the memory that the batch takes once its changes are unpacked.
func (b Batch) Bytes() int {
	const perChange = 300
	bytes := 0
	for _, change := range b.Changes {
		bytes += perChange + len(change.Before) + len(change.After) + change.unpackedBytes()
	}
	return bytes
}

// Oldest returns the earliest cursor from which every kind can be read.
func Oldest(r kv.Reader) Cursor { return Query{}.Oldest(r) }

// Keeps returns an error unless every change after a cursor can still be read.
func Keeps(r kv.Reader, after Cursor) error { return Query{}.Check(r, after) }

// Read is Query.Read for the changes of every kind that keep accepts.
func Read(r kv.Reader, after Cursor, keep func(*Change) bool) (Batch, error) {
	return Query{Keep: keep}.Read(r, after)
}

// ReadSome is Read with a limit on the number of changes, as Query.Most describes it.
func ReadSome(r kv.Reader, after Cursor, most int, keep func(*Change) bool) (Batch, error) {
	return Query{Keep: keep, Most: most}.Read(r, after)
}

// ReadKind is Read for one kind.
func ReadKind(r kv.Reader, after Cursor, kind Kind, keep func(*Change) bool) (Batch, error) {
	return Query{Kinds: []Kind{kind}, Keep: keep}.Read(r, after)
}
