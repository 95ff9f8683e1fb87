package cache

import (
	"strconv"
	"strings"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
)

// Increment adds to an entry that holds a decimal number, and returns the sum. A missing entry counts as 0, and is
// created with the command's Lifetimes. An existing entry keeps its own lifetimes.
type Increment struct {
	Name
	Lifetimes
	By int64 `cbor:"6,keyasint"`
	// Unsigned selects memcached's rules: the entry must exist, the numbers are unsigned, and a sum wraps around.
	Unsigned bool `cbor:"7,keyasint,omitempty"`
	// Down, together with Unsigned, subtracts By instead. The result stops at 0.
	Down bool `cbor:"8,keyasint,omitempty"`
}

// Op implements engine.Command.
func (Increment) Op() string { return "cache.increment" }

// Validate implements engine.Command.
func (c Increment) Validate() error {
	if err := c.Name.Validate(); err != nil {
		return err
	}
	return checkLifetimes(c.Lifetimes)
}

// Apply implements engine.Command.
func (c Increment) Apply(tx *engine.Tx) (int64, error) {
	return inBucket(tx, c.Bucket, func(s *store) (int64, error) {
		old := s.liveHeader(c.Key)
		if old == nil && c.Unsigned {
			return 0, errMissing
		}

		header := s.newHeader(c.Lifetimes)
		current := "0"
		if old != nil {
			header = *old
			current = strings.TrimSpace(string(tx.Get(valuesKey + c.key())))
		}

		sum, digits, err := c.addTo(current)
		if err != nil {
			return 0, err
		}
		_, err = s.write(c.Key, old, header, []byte(digits))
		return sum, err
	})
}

var errNotANumber = fault.New(fault.BadInput, "the entry does not hold a 64-bit integer")

// addTo applies the increment to a decimal number. It returns the result both as a number and as text.
func (c Increment) addTo(current string) (sum int64, digits string, _ error) {
	if c.Unsigned {
		return c.addToUnsigned(current)
	}

	n, err := strconv.ParseInt(current, 10, 64)
	if err != nil {
		return 0, "", errNotANumber
	}
	sum = n + c.By
	overflowed := (c.By > 0 && sum < n) || (c.By < 0 && sum > n)
	if overflowed {
		return 0, "", fault.New(fault.LimitExceeded, "the counter would pass 64 bits")
	}
	return sum, strconv.FormatInt(sum, 10), nil
}

// addToUnsigned is addTo under memcached's rules. By and sum hold the bits of unsigned numbers.
func (c Increment) addToUnsigned(current string) (sum int64, digits string, _ error) {
	n, err := strconv.ParseUint(current, 10, 64)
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
