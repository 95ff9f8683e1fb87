package kv

import (
	"bytes"
	"crypto/sha256"
)

// Getter is the part of a Reader that reads single keys. A Witness can record only such reads, not scans.
type Getter interface {
	// Get returns the value of key, or nil if the key does not exist.
	Get(key string) []byte
}

// Witness records the keys that a decision has read, and a hash of their values. With a Witness, any node can
// check later whether those values, and therefore the decision, are still the same.
//
// A Witness does not distinguish a missing key from a key with an empty value.
type Witness struct {
	Keys []string `cbor:"1,keyasint"`
	Sum  []byte   `cbor:"2,keyasint"`
}

// Observe runs fn, and returns a Witness of every key that fn has read from the Getter that it is given.
func Observe(r Getter, fn func(Getter)) *Witness {
	reads := &recorder{Getter: r}
	fn(reads)
	return &Witness{Keys: reads.keys, Sum: hashValues(r, reads.keys)}
}

// Holds reports whether every recorded key has the same value in r as it had when it was observed.
func (w *Witness) Holds(r Getter) bool { return bytes.Equal(hashValues(r, w.Keys), w.Sum) }

// hashValues returns a truncated SHA-256 of the values of the keys, each preceded by its length.
func hashValues(r Getter, keys []string) []byte {
	const sumBytes = 16
	hash := sha256.New()
	for _, key := range keys {
		value := r.Get(key)
		hash.Write([]byte(Uint(uint64(len(value)))))
		hash.Write(value)
	}
	return hash.Sum(nil)[:sumBytes]
}

// recorder is a Getter that remembers which keys it was asked for.
type recorder struct {
	Getter
	keys []string
}

func (r *recorder) Get(key string) []byte {
	r.keys = append(r.keys, key)
	return r.Getter.Get(key)
}
