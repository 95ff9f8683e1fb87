package kv

import (
	"bytes"
	"crypto/sha256"
)

// Getter is the part of a Reader that a Witness can record.
type Getter interface {
	// Get returns the value of key, or nil if there is none.
	Get(key string) []byte
}

// Witness tells whether what was concluded from some values still holds, in another state or on
// another node.
type Witness struct {
	Keys []string `cbor:"1,keyasint"`
	Sum  []byte   `cbor:"2,keyasint"`
}

// Observe runs fn, and returns the Witness of all that it read.
func Observe(r Getter, fn func(Getter)) *Witness {
	seen := &recorder{Getter: r}
	fn(seen)
	return &Witness{Keys: seen.keys, Sum: sum(r, seen.keys)}
}

// Holds reports whether r has the values that were seen.
func (w *Witness) Holds(r Getter) bool { return bytes.Equal(sum(r, w.Keys), w.Sum) }

func sum(r Getter, keys []string) []byte {
	const kept = 16
	hash := sha256.New()
	for _, key := range keys {
		value := r.Get(key)
		hash.Write([]byte(Uint(uint64(len(value)))))
		hash.Write(value)
	}
	return hash.Sum(nil)[:kept]
}

type recorder struct {
	Getter
	keys []string
}

func (r *recorder) Get(key string) []byte {
	r.keys = append(r.keys, key)
	return r.Getter.Get(key)
}
