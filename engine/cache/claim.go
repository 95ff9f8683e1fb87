package cache

import (
	"cmp"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

// Apply depends on these, so changing one takes a new format.
const (
	// A key is tried again after firstBackoff, which doubles with each failure in a row.
	firstBackoff, doublings = 500 * time.Millisecond, 6
	// absentFor is how long the origin's word holds that it has no such key.
	absentFor = time.Second
	// claimMemory is how long a claim is kept after its end, for its count of failures and for a result that is late.
	claimMemory = time.Minute
	// The breaker opens after tripAfter failures in a row, and then lets one request through each breakFor.
	tripAfter, breakFor = 5, 5 * time.Second
)

// Outcome is how a request to an origin has ended. The numbers are stored.
type Outcome uint8

// The outcomes.
const (
	Pending Outcome = iota
	Loaded
	Absent
	Failed
	// Refused is a failure that is about one key, and says nothing against the origin.
	Refused
)

// Claim keeps others from refreshing or loading an entry. Any write or delete of the entry drops it.
type Claim struct {
	Token     uint64         `cbor:"1,keyasint"`
	ExpiresAt engine.Instant `cbor:"2,keyasint"`
	// Version is the entry's when it was claimed, or 0 if that was missing.
	Version  int64   `cbor:"3,keyasint,omitempty"`
	Outcome  Outcome `cbor:"4,keyasint,omitempty"`
	Failures int32   `cbor:"5,keyasint,omitempty"`
	// ForOrigin is set unless it is an application's, which ends with its entry.
	ForOrigin bool `cbor:"6,keyasint,omitempty"`
}

// LiveClaim returns the claim that holds an entry now, or nil.
func LiveClaim(r kv.Getter, name Name, now engine.Instant) *Claim {
	if claim := kv.Load[Claim](r, claimsKey+name.key()); claim != nil && now < claim.ExpiresAt && (claim.ForOrigin || findHeader(r, name, now) != nil) {
		return claim
	}
	return nil
}

// dropClaim returns the claim that there was, or nil.
func dropClaim(w kv.Writer, name Name) *Claim {
	key := claimsKey + name.key()
	old := kv.Load[Claim](w, key)
	if old != nil {
		w.Delete(key)
		w.Delete(timerKey(old.ExpiresAt.Add(claimMemory), key))
	}
	return old
}

func (c *Claim) save(w kv.Writer, name Name) {
	key := claimsKey + name.key()
	kv.Save(w, key, c)
	w.Put(timerKey(c.ExpiresAt.Add(claimMemory), key), nil)
}

// Open reports whether the breaker lets no request through.
func (o *Origin) Open(now engine.Instant) bool { return now < o.OpenUntil }

// TakeClaim claims an entry that is stale, and returns nil if it is not, or is claimed already.
type TakeClaim struct {
	Name
	// Timeout is the bucket's if nil.
	Timeout *time.Duration `cbor:"3,keyasint,omitempty"`
	// ForOrigin also claims an entry that is missing, and heeds the breaker.
	ForOrigin bool `cbor:"4,keyasint,omitempty"`
}

// Op implements engine.Command.
func (TakeClaim) Op() string { return "cache.claim" }

// Validate implements engine.Command.
func (c TakeClaim) Validate() error {
	return cmp.Or(c.Name.Validate(), fault.CheckRange("timeout", c.Timeout, time.Millisecond, time.Hour))
}

// Apply implements engine.Command.
func (c TakeClaim) Apply(tx *engine.Tx) (*Claim, error) {
	return change(tx, c.Bucket, func(s *store) (*Claim, error) {
		h, now := s.live(c.Key), tx.Instant()
		if h != nil && !reached(h.StaleAt, now) || h == nil && !c.ForOrigin || LiveClaim(tx, c.Name, now) != nil {
			return nil, nil
		}
		if c.ForOrigin {
			if s.Origin == nil || s.Origin.Open(now) {
				return nil, nil
			}
			if s.Origin.Failures >= tripAfter { // this one is the trial
				s.Origin.OpenUntil = now.Add(breakFor)
			}
		}
		claim := &Claim{Token: kv.Add(tx, versionKey, 1), ExpiresAt: now.Add(*cmp.Or(c.Timeout, &s.RefreshTimeout)), ForOrigin: c.ForOrigin}
		if old := dropClaim(tx, c.Name); old != nil {
			claim.Failures = old.Failures
		}
		if h != nil {
			claim.Version = h.Version
		}
		claim.save(tx, c.Name)
		return claim, nil
	})
}

// Fill ends a claim with the origin's answer, and returns the header of the entry if it has written one. If the claim
// is no longer the entry's, only the breaker hears of it.
type Fill struct {
	Name
	Token   uint64  `cbor:"3,keyasint"`
	Outcome Outcome `cbor:"4,keyasint"`
	Value   []byte  `cbor:"5,keyasint,omitempty"`
}

// Op implements engine.Command.
func (Fill) Op() string { return "cache.fill" }

// Needs implements engine.Command.
func (Fill) Needs() access.Scope { return access.Admin }

// Apply implements engine.Command.
func (c Fill) Apply(tx *engine.Tx) (*Header, error) {
	return change(tx, c.Bucket, func(s *store) (*Header, error) {
		now := tx.Instant()
		if o := s.Origin; o != nil && c.Outcome != Failed {
			o.Failures, o.OpenUntil = 0, 0
		} else if o != nil {
			if o.Failures++; o.Failures >= tripAfter {
				o.OpenUntil = now.Add(breakFor)
			}
		}
		claim := kv.Load[Claim](tx, claimsKey+c.key())
		if claim == nil || claim.Token != c.Token {
			return nil, nil
		}
		dropClaim(tx, c.Name)
		switch old := s.live(c.Key); c.Outcome {
		case Loaded:
			return s.write(c.Key, old, s.header(Lifetimes{}), c.Value)
		case Absent:
			if claim.ExpiresAt, claim.Failures = now.Add(absentFor), 0; old != nil {
				s.remove(c.Key, old, feed.Deleted)
			}
		default:
			claim.ExpiresAt, claim.Failures = now.Add(firstBackoff<<min(claim.Failures, doublings)), claim.Failures+1
		}
		claim.Outcome = c.Outcome
		claim.save(tx, c.Name)
		return nil, nil
	})
}

// Fits reports whether a value is small enough for a bucket.
func (b *Bucket) Fits(key string, value []byte) bool {
	return len(value) <= MaxValueBytes && size(key, int32(len(value))) <= b.MaxBytes
}
