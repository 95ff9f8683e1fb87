package feed

import (
	"cmp"
	"time"

	"github.com/graft/graft/engine/kv"
)

// Retention is how much of the feed is kept. Changes go when either limit is passed.
type Retention struct {
	Age   time.Duration `cbor:"1,keyasint"`
	Bytes int64         `cbor:"2,keyasint"`
}

// RetentionOf returns that of a cluster.
func RetentionOf(r kv.Getter) Retention {
	return *cmp.Or(kv.Load[Retention](r, retentionKey), &Retention{Age: 7 * 24 * time.Hour, Bytes: 1 << 30})
}

// Save makes it the cluster's.
func (keep Retention) Save(w kv.Writer) { kv.Save(w, retentionKey, keep) }

// drops reports whether the oldest stored change should go.
func (keep Retention) drops(h head, key string, value []byte, now time.Time) bool {
	return kv.ParseUint(key) <= h.Trimmed || h.Bytes > keep.Bytes ||
		kv.Decode[Change](value).UnixMilli < now.Add(-keep.Age).UnixMilli()
}

// Due reports whether Trim has anything to do.
func (keep Retention) Due(r kv.Reader, now time.Time) bool {
	for key, value := range r.Scan(changesKey, "") {
		return keep.drops(loadHead(r), key, value, now)
	}
	return false
}

// Trim deletes up to most of the oldest changes. A commit that has lost a change cannot be read,
// so a large one may take several calls and is still never seen in part.
func (keep Retention) Trim(w kv.Writer, now time.Time, most int) {
	h := loadHead(w)
	for key, value := range w.Scan(changesKey, "") {
		if most == 0 || !keep.drops(h, key, value, now) {
			break
		}
		most--
		w.Delete(changesKey + key)
		h.Bytes -= int64(len(value))
		h.Trimmed = max(h.Trimmed, kv.ParseUint(key))
	}
	h.save(w)
}
