package cache

import (
	"github.com/graft/graft/engine"
)

// Use reports the keys that a node has read. It marks their entries as recently used, which delays their eviction.
type Use struct {
	forAdmins
	Bucket string   `cbor:"1,keyasint"`
	Keys   []string `cbor:"2,keyasint"`
}

// Op implements engine.Command.
func (Use) Op() string { return "cache.use" }

// Apply implements engine.Command.
func (c Use) Apply(tx *engine.Tx) (engine.None, error) {
	return inBucket(tx, c.Bucket, func(s *store) (engine.None, error) {
		s.markUsed(c.Keys)
		return engine.None{}, nil
	})
}

// markUsed marks entries as just read, so that they are the last to be evicted. It skips missing entries.
func (s *store) markUsed(keys []string) {
	for _, key := range keys {
		old := s.liveHeader(key)
		if old == nil || old.Used >= s.readClock() {
			continue
		}
		header := *old
		header.Used = s.readClock()
		s.replaceHeader(key, old, &header)
	}
}

// readClock returns the Header.Used of an entry that is read now: after the last write, and before the next.
func (b *Bucket) readClock() uint64 { return b.Clock + 1 }

// IsWorthReporting reports whether a node that has read an entry should send a Use for it. There is no need while the
// entry is among the most recently used eighth of the bucket. So a bucket that is only read, and not written,
// soon causes no more reports.
func (b *Bucket) IsWorthReporting(header *Header) bool {
	newestEighth := uint64(b.Entries / 4) // Entries/8 writes, and the clock rises by two with each
	return header.Used+newestEighth <= b.Clock
}

// IsHalfFull reports whether the bucket is at least half full. From then on, the order of eviction may soon matter.
func (b *Bucket) IsHalfFull() bool { return b.Bytes >= b.MaxBytes/2 }
