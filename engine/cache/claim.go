package cache

import (
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

// Apply depends on these constants, so changing one requires a new engine.Format.
const (
	// firstBackoff is the wait before a key is requested again after a failure. The wait doubles with each
	// consecutive failure, up to maxDoublings times.
	firstBackoff = 500 * time.Millisecond
	maxDoublings = 6
	// absentTTL is how long the cache remembers that the origin does not have a key.
	absentTTL = time.Second
	// claimRetention is how long a claim stays stored after it has expired. That preserves its count of failures,
	// and lets a late answer from the origin still be used.
	claimRetention = time.Minute
)

// Outcome says how a request to an origin has ended. The numbers are stored, and must not change.
type Outcome uint8

const (
	// Pending means that the request has not ended yet.
	Pending Outcome = iota
	// Loaded means that the origin has sent a value.
	Loaded
	// Absent means that the origin does not have the key.
	Absent
	// Failed is a failure of the origin as a whole, such as a timeout. It counts towards opening the breaker.
	Failed
	// Refused is a failure that concerns only this key. It does not count towards opening the breaker.
	Refused
)

// Claim is a lease on refreshing or loading one entry: while it lasts, nobody else can claim the entry. Any write
// or delete of the entry drops the claim.
//
// If the origin sends no value, the claim records the Outcome and stays for a while, which delays the next request.
type Claim struct {
	// Token is a fencing token. Fill stores a value only if it carries the token of the entry's current claim.
	Token     uint64         `cbor:"1,keyasint"`
	ExpiresAt engine.Instant `cbor:"2,keyasint"`
	// Version is the version that the entry had when it was claimed, or 0 if the entry was missing.
	Version int64   `cbor:"3,keyasint,omitempty"`
	Outcome Outcome `cbor:"4,keyasint,omitempty"`
	// Failures counts the consecutive failed requests for this key.
	Failures int32 `cbor:"5,keyasint,omitempty"`
	// ForOrigin is true if a node has taken the claim in order to ask the origin, and false if an application has
	// taken it. An application's claim also ends when the entry expires or is evicted.
	ForOrigin bool `cbor:"6,keyasint,omitempty"`
}

// LiveClaim returns the claim that is in force on an entry, or nil.
func LiveClaim(r kv.Getter, name Name, now engine.Instant) *Claim {
	claim := kv.Load[Claim](r, claimsKey+name.key())
	if claim == nil || claim.ExpiresAt <= now {
		return nil
	}
	if !claim.ForOrigin && findHeader(r, name, now) == nil {
		return nil
	}
	return claim
}

// save stores the claim, with a timer for its removal. The caller must have dropped the entry's previous claim.
func (c *Claim) save(w kv.Writer, name Name) {
	key := claimsKey + name.key()
	kv.Save(w, key, c)
	timers.Set(w, c.ExpiresAt.Add(claimRetention), key)
}

// dropClaim deletes an entry's claim and returns it. It returns nil if the entry had no claim.
func dropClaim(w kv.Writer, name Name) *Claim {
	key := claimsKey + name.key()
	claim := kv.Load[Claim](w, key)
	if claim != nil {
		w.Delete(key)
		timers.Cancel(w, claim.ExpiresAt.Add(claimRetention), key)
	}
	return claim
}

// dropClaims deletes a bucket's claims on all keys that start with a prefix.
func dropClaims(w kv.Writer, bucket, prefix string) {
	for rest := range w.Scan(claimsKey+bucket+separator+prefix, "") {
		dropClaim(w, Name{Bucket: bucket, Key: prefix + rest})
	}
}

// dropOriginClaims deletes a bucket's claims for requests to the origin. It leaves the claims of applications.
func dropOriginClaims(w kv.Writer, bucket string) {
	for key := range w.Scan(claimsKey+bucket+separator, "") {
		name := Name{Bucket: bucket, Key: key}
		claim := kv.Load[Claim](w, claimsKey+name.key())
		if claim.ForOrigin {
			dropClaim(w, name)
		}
	}
}

// TakeClaim claims a stale entry. It returns nil if the entry is not stale, or is claimed already.
type TakeClaim struct {
	Name
	// Timeout is how long the claim lasts. The default is the bucket's RefreshTimeout.
	Timeout *time.Duration `cbor:"3,keyasint,omitempty"`
	// ForOrigin is set by a node that is about to ask the origin. Such a node may also claim a missing entry,
	// but gets no claim while the origin's circuit breaker is open.
	ForOrigin bool `cbor:"4,keyasint,omitempty"`
}

// Op implements engine.Command.
func (TakeClaim) Op() string { return "cache.claim" }

// Validate implements engine.Command.
func (c TakeClaim) Validate() error {
	if err := c.Name.Validate(); err != nil {
		return err
	}
	return fault.CheckRange("timeout", c.Timeout, time.Millisecond, time.Hour)
}

// Apply implements engine.Command.
func (c TakeClaim) Apply(tx *engine.Tx) (*Claim, error) {
	return inBucket(tx, c.Bucket, func(s *store) (*Claim, error) {
		now := tx.Instant()
		header := s.liveHeader(c.Key)
		if !c.canClaim(header, now) || LiveClaim(tx, c.Name, now) != nil {
			return nil, nil
		}
		if c.ForOrigin {
			if s.Origin == nil || s.Origin.Open(now) {
				return nil, nil
			}
			s.Origin.recordRequest(now)
		}

		timeout := s.RefreshTimeout
		engine.Set(&timeout, c.Timeout)
		token := kv.Add(tx, versionKey, 1)
		claim := &Claim{Token: token, ExpiresAt: now.Add(timeout), ForOrigin: c.ForOrigin}
		if header != nil {
			claim.Version = header.Version
		}

		previous := dropClaim(tx, c.Name)
		if previous != nil {
			claim.Failures = previous.Failures
		}
		claim.save(tx, c.Name)
		return claim, nil
	})
}

// canClaim reports whether an entry needs the refresh or load that the command asks for. header is nil for
// a missing entry.
func (c TakeClaim) canClaim(header *Header, now engine.Instant) bool {
	if header == nil {
		return c.ForOrigin
	}
	return header.isStale(now)
}

// Fill records the origin's answer for a claimed entry. It returns the new header, or nil if it stored no value.
// If the claim has been dropped or replaced in the meantime, Fill only updates the circuit breaker.
type Fill struct {
	Name
	// Token is the Claim.Token from TakeClaim.
	Token   uint64  `cbor:"3,keyasint"`
	Outcome Outcome `cbor:"4,keyasint"`
	// Value is what the origin has sent. It is used only if the Outcome is Loaded.
	Value []byte `cbor:"5,keyasint,omitempty"`
}

// Op implements engine.Command.
func (Fill) Op() string { return "cache.fill" }

// Needs implements engine.Command.
func (Fill) Needs() access.Scope { return access.Admin }

// Apply implements engine.Command.
func (c Fill) Apply(tx *engine.Tx) (*Header, error) {
	return inBucket(tx, c.Bucket, func(s *store) (*Header, error) {
		now := tx.Instant()
		if s.Origin != nil {
			s.Origin.recordOutcome(c.Outcome, now)
		}

		claim := kv.Load[Claim](tx, claimsKey+c.key())
		if claim == nil || claim.Token != c.Token {
			return nil, nil
		}
		dropClaim(tx, c.Name)

		old := s.liveHeader(c.Key)
		switch c.Outcome {
		case Loaded:
			return s.write(c.Key, old, s.newHeader(Lifetimes{}), c.Value)
		case Absent:
			claim.ExpiresAt = now.Add(absentTTL)
			claim.Failures = 0
			if old != nil {
				s.remove(c.Key, old, feed.Deleted)
			}
		default:
			backoff := firstBackoff << min(claim.Failures, maxDoublings)
			claim.ExpiresAt = now.Add(backoff)
			claim.Failures++
		}

		// The claim is stored again, so that nobody asks the origin for this key before the claim expires.
		claim.Outcome = c.Outcome
		claim.save(tx, c.Name)
		return nil, nil
	})
}
