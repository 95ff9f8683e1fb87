package cache

import (
	"strings"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/kv"
)

// expiry removes the entries and claims whose timers are due. It is a chore: the leader proposes it by itself.
type expiry struct {
	forAdmins
	// Most is the greatest number of timers that one command handles.
	Most int `cbor:"1,keyasint"`
}

// dueExpiry returns the expiry chore, and the time of the earliest timer.
func dueExpiry(r kv.Reader, now time.Time) (expiry, engine.Instant) {
	at, _ := timers.Next(r, now)
	return expiry{Most: MaxBatch}, at
}

func (expiry) Op() string { return "cache.expire" }

func (c expiry) Apply(tx *engine.Tx) (engine.None, error) {
	handled := 0
	for _, record := range timers.Due(tx, tx.Instant()) {
		if handled >= c.Most {
			break
		}
		handled++
		if err := removeExpired(tx, record); err != nil {
			return engine.None{}, err
		}
	}
	return engine.None{}, nil
}

// removeExpired handles one timer. record is the stored key of a claim or of a header.
func removeExpired(tx *engine.Tx, record string) error {
	if entry, isClaim := strings.CutPrefix(record, claimsKey); isClaim {
		dropClaim(tx, parseName(entry))
		return nil
	}

	name := parseName(strings.TrimPrefix(record, headersKey))
	_, err := inBucket(tx, name.Bucket, func(s *store) (engine.None, error) {
		s.liveHeader(name.Key) // Looking an expired entry up removes it.
		return engine.None{}, nil
	})
	return err
}

// shrink is the chore that evicts entries from a bucket whose MaxBytes has been lowered.
type shrink struct {
	forAdmins
	Bucket string `cbor:"1,keyasint"`
	// Most is the greatest number of entries that one command evicts.
	Most int `cbor:"2,keyasint"`
}

// dueShrink returns the shrink chore for the first bucket that is over its limit, if there is such a bucket.
func dueShrink(r kv.Reader, now time.Time) (shrink, engine.Instant) {
	for bucket := range r.Scan(overfullKey, "") {
		return shrink{Bucket: bucket, Most: MaxBatch}, engine.At(now)
	}
	return shrink{}, 0
}

func (shrink) Op() string { return "cache.shrink" }

func (c shrink) Apply(tx *engine.Tx) (engine.None, error) {
	return inBucket(tx, c.Bucket, func(s *store) (engine.None, error) {
		s.evict(s.MaxBytes, c.Most)
		return engine.None{}, nil
	})
}
