package cache

import (
	"cmp"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

// Lifetimes say when an entry becomes stale and when it expires. A nil field stands for the bucket's default.
type Lifetimes struct {
	StaleAfter *time.Duration `cbor:"3,keyasint,omitempty"`
	// At most one of TTL and ExpiresAt may be set.
	TTL       *time.Duration  `cbor:"4,keyasint,omitempty"`
	ExpiresAt *engine.Instant `cbor:"5,keyasint,omitempty"`
}

func checkLifetimes(l Lifetimes) error {
	if l.TTL != nil && l.ExpiresAt != nil {
		return fault.New(fault.BadInput, "give either ttl or expiresAt")
	}
	if l.TTL != nil && *l.TTL < time.Millisecond {
		return fault.New(fault.BadInput, "ttl must be 1ms or more: leave it out for the bucket's default")
	}
	return nil
}

// newHeader returns a header in which only StaleAt and ExpiresAt are set, from l and the bucket's defaults.
func (s *store) newHeader(l Lifetimes) Header {
	var header Header
	if staleAfter := cmp.Or(l.StaleAfter, s.StaleAfter); staleAfter != nil {
		header.StaleAt = s.tx.Instant().Add(*staleAfter)
	}

	ttl := cmp.Or(l.TTL, s.TTL)
	switch {
	case l.ExpiresAt != nil:
		header.ExpiresAt = max(*l.ExpiresAt, longAgo)
	case ttl != nil:
		header.ExpiresAt = s.tx.Instant().Add(*ttl)
	}
	return header
}

// Touch changes an entry's lifetimes, but not its value or version. It reports whether the entry exists.
//
// The time at which the entry becomes stale changes only if StaleAfter is given. The expiry always changes,
// unless StaleAfter is the only lifetime that is given.
type Touch struct {
	Name
	Lifetimes
	// Renew is an alternative to giving Lifetimes. It restarts StaleAfter and TTL from the bucket's defaults.
	// A lifetime for which the bucket has no default stays unchanged.
	Renew bool `cbor:"6,keyasint,omitempty"`
}

// Op implements engine.Command.
func (Touch) Op() string { return "cache.touch" }

// Validate implements engine.Command.
func (c Touch) Validate() error {
	if err := c.Name.Validate(); err != nil {
		return err
	}
	return checkLifetimes(c.Lifetimes)
}

// Apply implements engine.Command.
func (c Touch) Apply(tx *engine.Tx) (bool, error) {
	return inBucket(tx, c.Bucket, func(s *store) (bool, error) {
		old := s.liveHeader(c.Key)
		if old == nil {
			return false, nil
		}

		header := *old
		requested := s.newHeader(c.Lifetimes)
		if c.changesStaleAt(s.Bucket) {
			header.StaleAt = requested.StaleAt
		}
		if c.changesExpiresAt(s.Bucket) {
			header.ExpiresAt = requested.ExpiresAt
		}
		header.Used = s.readClock()
		s.setLifetimes(c.Key, old, &header)
		return true, nil
	})
}

func (c Touch) changesStaleAt(bucket *Bucket) bool {
	return c.StaleAfter != nil || (c.Renew && bucket.StaleAfter != nil)
}

func (c Touch) changesExpiresAt(bucket *Bucket) bool {
	if c.Renew {
		return bucket.TTL != nil
	}
	onlyStaleAfter := c.StaleAfter != nil && c.TTL == nil && c.ExpiresAt == nil
	return !onlyStaleAfter
}

// MarkStale makes an entry stale, and reports whether the entry exists. Like a write, it gives the entry a new
// version and drops its claim, so a refresh that began earlier cannot make the entry fresh again.
type MarkStale struct{ Name }

// Op implements engine.Command.
func (MarkStale) Op() string { return "cache.markStale" }

// Apply implements engine.Command.
func (c MarkStale) Apply(tx *engine.Tx) (bool, error) {
	return inBucket(tx, c.Bucket, func(s *store) (bool, error) {
		dropClaim(tx, c.Name)
		old := s.liveHeader(c.Key)
		if old == nil {
			return false, nil
		}

		header := *old
		header.Version = int64(kv.Add(tx, versionKey, 1))
		header.StaleAt = longAgo // so that the entry is stale even on a node whose clock is behind
		s.setLifetimes(c.Key, old, &header)
		return true, nil
	})
}
