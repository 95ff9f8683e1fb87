// Package cache keeps entries in buckets of a bounded size. An entry can be stale before it expires, and a
// claim gives one caller the right to refresh it.
//
// Eviction goes by a clock in the state that counts a bucket's writes. Nodes report what they have read
// in batches, which moves those entries up to the present.
package cache

import (
	"regexp"
	"unicode/utf8"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
)

// An entry in a key is its bucket, a zero byte and its own key.
const (
	bucketsKey  = "cb" // + name: Bucket
	versionKey  = "cv" // counter, for the versions of all entries and for claims
	headersKey  = "ch" // + entry: Header
	valuesKey   = "cd" // + entry: bytes
	usedKey     = "cl" // + bucket + 0 + Header.Used + key: nothing
	claimsKey   = "cc" // + entry: Claim
	timersKey   = "cx" // + time + the key of a header or claim: nothing
	overfullKey = "co" // + bucket: nothing
)

func part(name string) string { return name + "\x00" }

// Kind is the kind of this domain's changes.
const Kind feed.Kind = "CACHE_ENTRY"

const domain = "cache"

// The limits of input.
const (
	MaxValueBytes = 1 << 20
	MaxBatch      = 1000 // keys in one command
	maxKeyBytes   = 1024
)

// ReadScope returns the scope for reading a bucket, or every one if it is empty.
func ReadScope(bucket string) access.Scope { return access.Read(domain, bucket) }

// WriteScope is ReadScope for writing.
func WriteScope(bucket string) access.Scope { return access.Write(domain, bucket) }

var validBucket = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,62}$`)

// CheckBucket checks the name of a bucket.
func CheckBucket(name string) error {
	if !validBucket.MatchString(name) {
		return fault.New(fault.BadInput, "the bucket name %s must be 1 to 63 letters, digits, dots, dashes and underscores", fault.Quote(name))
	}
	return nil
}

// Name names an entry.
type Name struct {
	Bucket string `cbor:"1,keyasint"`
	Key    string `cbor:"2,keyasint"`
}

func (n Name) key() string { return part(n.Bucket) + n.Key }

// Needs implements engine.Command.
func (n Name) Needs() access.Scope { return WriteScope(n.Bucket) }

// Validate implements engine.Command.
func (n Name) Validate() error {
	switch {
	case n.Key == "":
		return fault.New(fault.BadInput, "the key is empty")
	case len(n.Key) > maxKeyBytes:
		return fault.New(fault.LimitExceeded, "the key has %d bytes, and the limit is %d", len(n.Key), maxKeyBytes)
	}
	return CheckBucket(n.Bucket)
}

// forAdmins is embedded by the commands that only admins and nodes send.
type forAdmins struct{}

// Needs implements engine.Command.
func (forAdmins) Needs() access.Scope { return access.Admin }

// Validate implements engine.Command.
func (forAdmins) Validate() error { return nil }

// Text returns a value if it is UTF-8, and otherwise nil.
func Text(value []byte) *string {
	if !utf8.Valid(value) {
		return nil
	}
	return new(string(value))
}
