package cache

import (
	"bytes"
	"math"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
)

// Put writes an entry, and returns its new header.
//
// Put gets its Needs method from Name: the caller must hold the bucket's WriteScope.
type Put struct {
	Name
	Lifetimes
	Value []byte `cbor:"6,keyasint"`
	Flags uint32 `cbor:"7,keyasint,omitempty"`
	// IfVersion, if set, is the version that the entry must have. 0 means that the entry must not exist.
	IfVersion *int64 `cbor:"8,keyasint,omitempty"`
	Mode      Mode   `cbor:"9,keyasint,omitempty"`
	// Used lists keys that the sending node has read but not yet reported. They are marked as recently used
	// first, so that this write does not evict them.
	Used []string `cbor:"10,keyasint,omitempty"`
}

// Mode says how a Put treats the existing entry. The numbers are stored in the log, and must not change.
type Mode uint8

const (
	// Set creates or overwrites the entry.
	Set Mode = iota
	// Replace overwrites an entry that must exist.
	Replace
	// Append adds to the end of an entry that must exist. The entry keeps its flags and lifetimes.
	Append
	// Prepend is like Append, but adds to the start.
	Prepend
)

// Op implements engine.Command.
func (Put) Op() string { return "cache.put" }

// Validate implements engine.Command.
func (c Put) Validate() error {
	if len(c.Value) > MaxValueBytes {
		return fault.New(fault.LimitExceeded,
			"the value has %d bytes, and the limit is %d", len(c.Value), MaxValueBytes)
	}
	if err := c.Name.Validate(); err != nil {
		return err
	}
	if err := checkLifetimes(c.Lifetimes); err != nil {
		return err
	}
	return fault.CheckRange("ifVersion", c.IfVersion, 0, math.MaxInt64)
}

// Apply implements engine.Command.
func (c Put) Apply(tx *engine.Tx) (*Header, error) {
	return inBucket(tx, c.Bucket, func(s *store) (*Header, error) {
		s.markUsed(c.Used)

		old := s.liveHeader(c.Key)
		if old == nil && c.Mode != Set {
			return nil, errMissing
		}
		if err := checkVersion(c.IfVersion, old); err != nil {
			return nil, err
		}

		switch c.Mode {
		case Append:
			oldValue := tx.Get(valuesKey + c.key())
			return s.write(c.Key, old, *old, bytes.Join([][]byte{oldValue, c.Value}, nil))
		case Prepend:
			oldValue := tx.Get(valuesKey + c.key())
			return s.write(c.Key, old, *old, bytes.Join([][]byte{c.Value, oldValue}, nil))
		default:
			header := s.newHeader(c.Lifetimes)
			header.Flags = c.Flags
			return s.write(c.Key, old, header, c.Value)
		}
	})
}

// Missing is the fault.Error.Reason of a conflict that is caused by a missing entry.
const Missing = "MISSING"

var errMissing = &fault.Error{Code: fault.Conflict, Reason: Missing, Message: "the entry does not exist"}

// checkVersion returns a conflict unless an entry has the wanted version. header is nil for a missing entry,
// whose version counts as 0. If want is nil, any version will do.
func checkVersion(want *int64, header *Header) error {
	switch {
	case want == nil:
		return nil
	case header == nil && *want == 0:
		return nil
	case header == nil:
		return errMissing
	case header.Version == *want:
		return nil
	case *want == 0:
		return fault.New(fault.Conflict, "the entry exists already, at version %d", header.Version)
	default:
		return fault.New(fault.Conflict,
			"the entry is at version %d, not %d: read it again and retry", header.Version, *want)
	}
}

// Check fails unless an entry is at the given Version. A Version of 0 means that the entry must not exist. Check
// writes no entry. It serves as a condition in a transaction.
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
	return inBucket(tx, c.Bucket, func(s *store) (engine.None, error) {
		header := s.liveHeader(c.Key)
		return engine.None{}, checkVersion(&c.Version, header)
	})
}
