package cache

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

// DefaultBucket exists from the start.
const DefaultBucket = "default"

// Bucket is a set of entries, and the rules for them.
type Bucket struct {
	Name     string `cbor:"1,keyasint"`
	MaxBytes int64  `cbor:"2,keyasint"`
	// These are for entries that name none.
	StaleAfter *time.Duration `cbor:"3,keyasint,omitempty"`
	TTL        *time.Duration `cbor:"4,keyasint,omitempty"`
	// RefreshTimeout is how long a claim lasts.
	RefreshTimeout time.Duration `cbor:"5,keyasint"`
	Origin         *Origin       `cbor:"6,keyasint,omitempty"`

	Bytes       int64 `cbor:"7,keyasint,omitempty"`
	Entries     int64 `cbor:"8,keyasint,omitempty"`
	Evictions   int64 `cbor:"9,keyasint,omitempty"`
	Expirations int64 `cbor:"10,keyasint,omitempty"`
	// Clock rises by two with each write. The odd values between are for reads.
	Clock uint64 `cbor:"11,keyasint,omitempty"`
}

// Origin is where a bucket's values come from, and its circuit breaker.
type Origin struct {
	// Host is shown, and the rest of its settings are sealed.
	Host   string `cbor:"1,keyasint"`
	Sealed []byte `cbor:"2,keyasint"`
	// Failures counts those in a row. OpenUntil is when the next request may go, once they are too many.
	Failures  int32          `cbor:"3,keyasint,omitempty"`
	OpenUntil engine.Instant `cbor:"4,keyasint,omitempty"`
}

func newBucket(name string) *Bucket {
	return &Bucket{Name: name, MaxBytes: 256 << 20, RefreshTimeout: 10 * time.Second}
}

func loadBucket(r kv.Getter, name string) *Bucket {
	b := kv.Load[Bucket](r, bucketsKey+name)
	if b == nil && name == DefaultBucket {
		return newBucket(name)
	}
	return b
}

// NeedBucket returns a bucket that must exist.
func NeedBucket(r kv.Getter, name string) (*Bucket, error) {
	if b := loadBucket(r, name); b != nil {
		return b, nil
	}
	return nil, fault.New(fault.NotFound, "there is no cache bucket %s: an admin can add it with putCacheBucket", fault.Quote(name))
}

// Buckets returns by name those that the caller may read.
func Buckets(r kv.Reader, caller access.Caller) []*Bucket {
	all := kv.DecodeAll[Bucket](r, bucketsKey)
	if r.Get(bucketsKey+DefaultBucket) == nil {
		all = append(all, newBucket(DefaultBucket))
		slices.SortFunc(all, func(a, b *Bucket) int { return cmp.Compare(a.Name, b.Name) })
	}
	return slices.DeleteFunc(all, func(b *Bucket) bool { return !caller.May(ReadScope(b.Name)) })
}

// PutBucket creates or changes a bucket. What is nil stays as it is. A lifetime of 0, and an Origin with
// nothing sealed, remove that. A new origin voids the loads and the backoffs of the old one.
type PutBucket struct {
	forAdmins
	Name           string         `cbor:"1,keyasint"`
	MaxBytes       *int64         `cbor:"2,keyasint,omitempty"`
	StaleAfter     *time.Duration `cbor:"3,keyasint,omitempty"`
	TTL            *time.Duration `cbor:"4,keyasint,omitempty"`
	RefreshTimeout *time.Duration `cbor:"5,keyasint,omitempty"`
	NewOrigin      *Origin        `cbor:"6,keyasint,omitempty"`
}

// Op implements engine.Command.
func (PutBucket) Op() string { return "cache.putBucket" }

// AllowedOnFullDisk implements engine.FullDiskCommand: a lower limit makes room on a full disk.
func (PutBucket) AllowedOnFullDisk() {}

// Validate implements engine.Command.
func (c PutBucket) Validate() error {
	return cmp.Or(CheckBucket(c.Name), fault.CheckRange("maxBytes", c.MaxBytes, 1<<10, math.MaxInt64),
		fault.CheckRange("refreshTimeout", c.RefreshTimeout, 10*time.Millisecond, 10*time.Minute))
}

// Apply implements engine.Command.
func (c PutBucket) Apply(tx *engine.Tx) (*Bucket, error) {
	b := cmp.Or(loadBucket(tx, c.Name), newBucket(c.Name))
	engine.Set(&b.MaxBytes, c.MaxBytes)
	engine.Set(&b.RefreshTimeout, c.RefreshTimeout)
	lifetime := func(old, given *time.Duration) *time.Duration {
		if given != nil && *given == 0 {
			return nil
		}
		return cmp.Or(given, old)
	}
	b.StaleAfter, b.TTL = lifetime(b.StaleAfter, c.StaleAfter), lifetime(b.TTL, c.TTL)
	if b.Origin = cmp.Or(c.NewOrigin, b.Origin); b.Origin != nil && b.Origin.Sealed == nil {
		b.Origin = nil
	}
	if c.NewOrigin != nil {
		for key := range tx.Scan(claimsKey+part(c.Name), "") {
			if name := (Name{c.Name, key}); kv.Load[Claim](tx, claimsKey+name.key()).ForOrigin {
				dropClaim(tx, name)
			}
		}
	}
	(&store{b, tx}).save()
	return b, nil
}

// DeleteBucket deletes a bucket that is empty, and reports whether there was one.
type DeleteBucket struct {
	forAdmins
	Name string `cbor:"1,keyasint"`
}

// Op implements engine.Command.
func (DeleteBucket) Op() string { return "cache.deleteBucket" }

// AllowedOnFullDisk implements engine.FullDiskCommand.
func (DeleteBucket) AllowedOnFullDisk() {}

// Validate implements engine.Command.
func (c DeleteBucket) Validate() error {
	if c.Name == DefaultBucket {
		return fault.New(fault.BadInput, "the bucket default cannot be deleted")
	}
	return CheckBucket(c.Name)
}

// Apply implements engine.Command.
func (c DeleteBucket) Apply(tx *engine.Tx) (bool, error) {
	b := loadBucket(tx, c.Name)
	if b == nil {
		return false, nil
	}
	if b.Entries > 0 {
		return false, fault.New(fault.Conflict, "the bucket %s has entries: empty it with deleteCacheEntries first", c.Name)
	}
	for key := range tx.Scan(claimsKey+part(c.Name), "") {
		dropClaim(tx, Name{c.Name, key})
	}
	tx.Delete(bucketsKey + c.Name)
	return true, nil
}
