package cache

import (
	"bytes"
	"cmp"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

// Lifetimes say when an entry is stale and when it expires. What is nil is the bucket's default.
type Lifetimes struct {
	StaleAfter *time.Duration  `cbor:"3,keyasint,omitempty"`
	TTL        *time.Duration  `cbor:"4,keyasint,omitempty"`
	ExpiresAt  *engine.Instant `cbor:"5,keyasint,omitempty"`
}

func (l Lifetimes) validate() error {
	if l.TTL != nil && l.ExpiresAt != nil {
		return fault.New(fault.BadInput, "give either ttl or expiresAt")
	}
	if l.TTL != nil && *l.TTL < time.Millisecond {
		return fault.New(fault.BadInput, "ttl must be 1ms or more: leave it out for the bucket's default")
	}
	return nil
}

// header returns one that has the lifetimes.
func (s *store) header(l Lifetimes) (h Header) {
	if after := cmp.Or(l.StaleAfter, s.StaleAfter); after != nil {
		h.StaleAt = s.tx.Instant().Add(*after)
	}
	if l.ExpiresAt != nil {
		h.ExpiresAt = max(*l.ExpiresAt, 1)
	} else if ttl := cmp.Or(l.TTL, s.TTL); ttl != nil {
		h.ExpiresAt = s.tx.Instant().Add(*ttl)
	}
	return h
}

// Missing is the Reason of a conflict over an entry that is not there.
const Missing = "MISSING"

var errMissing = &fault.Error{Code: fault.Conflict, Reason: Missing, Message: "the entry does not exist"}

// expect checks a version, which is 0 for an entry that must not exist.
func expect(version *int64, h *Header) error {
	switch {
	case version == nil || h == nil && *version == 0 || h != nil && h.Version == *version:
		return nil
	case h == nil:
		return errMissing
	case *version == 0:
		return fault.New(fault.Conflict, "the entry exists already, at version %d", h.Version)
	}
	return fault.New(fault.Conflict, "the entry is at version %d, not %d: read it again and retry", h.Version, *version)
}

// Mode is how a Put treats what is there. The numbers are stored.
type Mode uint8

// All but the first need the entry to exist. The last two keep its flags and lifetimes.
const (
	Set Mode = iota
	Replace
	Append
	Prepend
)

// Put writes an entry, and returns its header.
type Put struct {
	Name
	Lifetimes
	Value     []byte `cbor:"6,keyasint"`
	Flags     uint32 `cbor:"7,keyasint,omitempty"`
	IfVersion *int64 `cbor:"8,keyasint,omitempty"`
	Mode      Mode   `cbor:"9,keyasint,omitempty"`
	// Used are keys that its sender has read and not yet reported, which it must not be the one to evict.
	Used []string `cbor:"10,keyasint,omitempty"`
}

// Op implements engine.Command.
func (Put) Op() string { return "cache.put" }

// Validate implements engine.Command.
func (c Put) Validate() error {
	if len(c.Value) > MaxValueBytes {
		return fault.New(fault.LimitExceeded, "the value has %d bytes, and the limit is %d", len(c.Value), MaxValueBytes)
	}
	return cmp.Or(c.Name.Validate(), c.validate(), fault.CheckRange("ifVersion", c.IfVersion, 0, math.MaxInt64))
}

// Apply implements engine.Command.
func (c Put) Apply(tx *engine.Tx) (*Header, error) {
	return change(tx, c.Bucket, func(s *store) (*Header, error) {
		s.use(c.Used)
		old, h, value := s.live(c.Key), s.header(c.Lifetimes), c.Value
		if h.Flags = c.Flags; old == nil && c.Mode != Set {
			return nil, errMissing
		}
		if err := expect(c.IfVersion, old); err != nil {
			return nil, err
		}
		if c.Mode == Append || c.Mode == Prepend {
			parts := [][]byte{tx.Get(valuesKey + c.key()), c.Value}
			if c.Mode == Prepend {
				slices.Reverse(parts)
			}
			h, value = *old, bytes.Join(parts, nil)
		}
		return s.write(c.Key, old, h, value)
	})
}

// Increment adds to an entry that holds a number in decimal, and returns the result. The entry keeps its
// lifetimes; those of the command are for one that it creates.
type Increment struct {
	Name
	Lifetimes
	By int64 `cbor:"6,keyasint"`
	// Unsigned counts as memcached does: the entry must exist, the numbers are unsigned, and a sum wraps
	// around. With Down it subtracts, and stops at 0.
	Unsigned bool `cbor:"7,keyasint,omitempty"`
	Down     bool `cbor:"8,keyasint,omitempty"`
}

// Op implements engine.Command.
func (Increment) Op() string { return "cache.increment" }

// Validate implements engine.Command.
func (c Increment) Validate() error { return cmp.Or(c.Name.Validate(), c.validate()) }

// Apply implements engine.Command.
func (c Increment) Apply(tx *engine.Tx) (int64, error) {
	return change(tx, c.Bucket, func(s *store) (int64, error) {
		old, h, text := s.live(c.Key), s.header(c.Lifetimes), "0"
		if old != nil {
			h, text = *old, strings.TrimSpace(string(tx.Get(valuesKey+c.key())))
		} else if c.Unsigned {
			return 0, errMissing
		}
		sum, digits, err := c.add(text)
		if err == nil {
			_, err = s.write(c.Key, old, h, []byte(digits))
		}
		return sum, err
	})
}

var errNotANumber = fault.New(fault.BadInput, "the entry does not hold a 64-bit integer")

func (c Increment) add(text string) (sum int64, digits string, _ error) {
	if c.Unsigned {
		n, err := strconv.ParseUint(text, 10, 64)
		if err != nil {
			return 0, "", errNotANumber
		}
		if c.Down {
			n -= min(n, uint64(c.By))
		} else {
			n += uint64(c.By)
		}
		return int64(n), strconv.FormatUint(n, 10), nil
	}
	n, err := strconv.ParseInt(text, 10, 64)
	if err != nil {
		return 0, "", errNotANumber
	}
	if sum = n + c.By; sum > n != (c.By > 0) {
		return 0, "", fault.New(fault.LimitExceeded, "the counter would pass 64 bits")
	}
	return sum, strconv.FormatInt(sum, 10), nil
}

// Touch gives an entry a new expiry, and a new time to be stale if it names one. It keeps its version. It
// reports whether there was an entry.
type Touch struct {
	Name
	Lifetimes
	// Renew, in place of Lifetimes, starts those anew that the bucket has, and keeps the others.
	Renew bool `cbor:"6,keyasint,omitempty"`
}

// Op implements engine.Command.
func (Touch) Op() string { return "cache.touch" }

// Validate implements engine.Command.
func (c Touch) Validate() error { return cmp.Or(c.Name.Validate(), c.validate()) }

// Apply implements engine.Command.
func (c Touch) Apply(tx *engine.Tx) (bool, error) {
	return change(tx, c.Bucket, func(s *store) (bool, error) {
		old := s.live(c.Key)
		if old == nil {
			return false, nil
		}
		h, asked := *old, s.header(c.Lifetimes)
		if c.StaleAfter != nil || c.Renew && s.StaleAfter != nil {
			h.StaleAt = asked.StaleAt
		}
		if c.Renew && s.TTL != nil || !c.Renew && (c.StaleAfter == nil || c.TTL != nil || c.ExpiresAt != nil) {
			h.ExpiresAt = asked.ExpiresAt
		}
		h.Used = s.Clock + 1
		s.retime(c.Key, old, &h)
		return true, nil
	})
}

// retime gives an entry another header.
func (s *store) retime(key string, old, h *Header) {
	if reached(h.ExpiresAt, s.tx.Instant()) {
		s.remove(key, old, feed.Expired)
		return
	}
	s.replace(key, old, h)
	s.emit(key, feed.Updated, old, h)
}

// MarkStale makes an entry stale, and reports whether there was one. That is a write, so a refresh that
// began before it cannot make the entry fresh.
type MarkStale struct{ Name }

// Op implements engine.Command.
func (MarkStale) Op() string { return "cache.markStale" }

// Apply implements engine.Command.
func (c MarkStale) Apply(tx *engine.Tx) (bool, error) {
	return change(tx, c.Bucket, func(s *store) (bool, error) {
		dropClaim(tx, c.Name)
		old := s.live(c.Key)
		if old == nil {
			return false, nil
		}
		h := *old
		h.Version, h.StaleAt = int64(kv.Add(tx, versionKey, 1)), 1 // long ago, so that it is stale by every node's clock
		s.retime(c.Key, old, &h)
		return true, nil
	})
}

// Check changes nothing, and fails unless an entry is at a version. It is for transactions.
type Check struct {
	Name
	Version int64 `cbor:"3,keyasint"`
}

// Op implements engine.Command.
func (Check) Op() string { return "cache.check" }

// Needs implements engine.Command.
func (c Check) Needs() access.Scope { return ReadScope(c.Bucket) }

// AllowedOnFullDisk implements engine.FullDiskCommand, so that a transaction of deletes can have conditions.
func (Check) AllowedOnFullDisk() {}

// Apply implements engine.Command.
func (c Check) Apply(tx *engine.Tx) (engine.None, error) {
	return change(tx, c.Bucket, func(s *store) (engine.None, error) { return engine.None{}, expect(&c.Version, s.live(c.Key)) })
}
