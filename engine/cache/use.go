package cache

import "github.com/graft/graft/engine"

// Aged reports whether a read of an entry is worth reporting. It is not while the entry is among the newest
// eighth of its bucket, so a bucket that is only read soon has nothing to report.
func (b *Bucket) Aged(h *Header) bool { return h.Used+uint64(b.Entries/4) <= b.Clock }

// Pressed reports whether the bucket is full enough for the order of eviction to matter soon.
func (b *Bucket) Pressed() bool { return b.Bytes >= b.MaxBytes/2 }

// Use reports the keys that a node has read.
type Use struct {
	forAdmins
	Bucket string   `cbor:"1,keyasint"`
	Keys   []string `cbor:"2,keyasint"`
}

// Op implements engine.Command.
func (Use) Op() string { return "cache.use" }

// Apply implements engine.Command.
func (c Use) Apply(tx *engine.Tx) (engine.None, error) {
	return change(tx, c.Bucket, func(s *store) (engine.None, error) {
		s.use(c.Keys)
		return engine.None{}, nil
	})
}

func (s *store) use(keys []string) {
	for _, key := range keys {
		if old := s.live(key); old != nil && old.Used <= s.Clock {
			h := *old
			h.Used = s.Clock + 1
			s.replace(key, old, &h)
		}
	}
}
