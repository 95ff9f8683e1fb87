package cache

import (
	"cmp"
	"strings"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

// Delete deletes an entry, and reports whether there was one. It voids a load that is under way even if not.
type Delete struct {
	Name
	IfVersion *int64 `cbor:"3,keyasint,omitempty"`
}

// Op implements engine.Command.
func (Delete) Op() string { return "cache.delete" }

// AllowedOnFullDisk implements engine.FullDiskCommand.
func (Delete) AllowedOnFullDisk() {}

// Apply implements engine.Command.
func (c Delete) Apply(tx *engine.Tx) (bool, error) {
	return change(tx, c.Bucket, func(s *store) (bool, error) {
		old := s.live(c.Key)
		if err := expect(c.IfVersion, old); err != nil {
			return false, err
		}
		if dropClaim(tx, c.Name); old != nil {
			s.remove(c.Key, old, feed.Deleted)
		}
		return old != nil, nil
	})
}

// DeletePrefix deletes the next MaxBatch entries whose keys have a prefix, from some place on.
type DeletePrefix struct {
	Bucket string `cbor:"1,keyasint"`
	Prefix string `cbor:"2,keyasint"`
	From   string `cbor:"3,keyasint,omitempty"`
	// At, if set, has them expire by then instead.
	At engine.Instant `cbor:"4,keyasint,omitempty"`
}

// Deleted is the result of DeletePrefix.
type Deleted struct {
	Count int64 `cbor:"1,keyasint"`
	// Next is the From of the next command, or empty if there are no more.
	Next string `cbor:"2,keyasint,omitempty"`
}

// Op implements engine.Command.
func (DeletePrefix) Op() string { return "cache.deletePrefix" }

// Needs implements engine.Command.
func (c DeletePrefix) Needs() access.Scope { return WriteScope(c.Bucket) }

// AllowedOnFullDisk implements engine.FullDiskCommand.
func (DeletePrefix) AllowedOnFullDisk() {}

// Validate implements engine.Command.
func (c DeletePrefix) Validate() error { return Name{c.Bucket, cmp.Or(c.Prefix, "any")}.Validate() }

// Apply implements engine.Command.
func (c DeletePrefix) Apply(tx *engine.Tx) (Deleted, error) {
	return change(tx, c.Bucket, func(s *store) (result Deleted, _ error) {
		start, seen := Name{c.Bucket, c.Prefix}.key(), 0
		if c.From == "" {
			for rest := range tx.Scan(claimsKey+start, "") {
				dropClaim(tx, s.name(c.Prefix+rest))
			}
		}
		for rest := range tx.Scan(headersKey+start, c.From) {
			if seen++; seen > MaxBatch {
				result.Next = rest
				break
			}
			key := c.Prefix + rest
			old := s.live(key)
			if old == nil {
				continue
			}
			if result.Count++; c.At == 0 {
				dropClaim(tx, s.name(key))
				s.remove(key, old, feed.Deleted)
			} else if h := *old; h.ExpiresAt == 0 || h.ExpiresAt > c.At {
				h.ExpiresAt = c.At
				s.retime(key, old, &h)
			}
		}
		return result, nil
	})
}

// expiry removes the entries and claims whose time is over.
type expiry struct {
	forAdmins
	Most int `cbor:"1,keyasint"`
}

func dueExpiry(r kv.Reader, now time.Time) (expiry, engine.Instant) {
	for key := range r.Range(timersKey, "", kv.Uint(uint64(engine.At(now.Add(engine.ChoreHorizon))))) {
		return expiry{Most: MaxBatch}, engine.Instant(kv.ParseUint(key))
	}
	return expiry{}, 0
}

func (expiry) Op() string { return "cache.expire" }

func (c expiry) Apply(tx *engine.Tx) (engine.None, error) {
	left := c.Most
	for timer := range tx.Range(timersKey, "", kv.Uint(uint64(tx.Instant())+1)) {
		if left--; left < 0 {
			break
		}
		record := timer[len(kv.Uint(0)):]
		bucket, key, _ := strings.Cut(record[len(headersKey):], "\x00")
		if strings.HasPrefix(record, claimsKey) {
			dropClaim(tx, Name{bucket, key})
		} else if _, err := change(tx, bucket, func(s *store) (*Header, error) { return s.live(key), nil }); err != nil {
			return engine.None{}, err
		}
	}
	return engine.None{}, nil
}

// shrink evicts from a bucket whose limit has been lowered.
type shrink struct {
	forAdmins
	Bucket string `cbor:"1,keyasint"`
	Most   int    `cbor:"2,keyasint"`
}

func dueShrink(r kv.Reader, now time.Time) (shrink, engine.Instant) {
	for bucket := range r.Scan(overfullKey, "") {
		return shrink{Bucket: bucket, Most: MaxBatch}, engine.At(now)
	}
	return shrink{}, 0
}

func (shrink) Op() string { return "cache.shrink" }

func (c shrink) Apply(tx *engine.Tx) (engine.None, error) {
	return change(tx, c.Bucket, func(s *store) (engine.None, error) {
		s.evict(s.MaxBytes, c.Most)
		return engine.None{}, nil
	})
}
