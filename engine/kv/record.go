package kv

import (
	"encoding/binary"

	"github.com/graft/graft/internal/encoding/codec"
)

// Uint returns n as eight bytes of a key or value, which sort as numbers do.
func Uint(n uint64) string { return string(binary.BigEndian.AppendUint64(nil, n)) }

// ParseUint reads the number at the start of s, which Uint made. The empty string is 0.
func ParseUint(s string) uint64 {
	if s == "" {
		return 0
	}
	return binary.BigEndian.Uint64([]byte(s[:8]))
}

// Load returns the record at key, or nil if there is none.
func Load[T any](r Getter, key string) *T {
	value := r.Get(key)
	if value == nil {
		return nil
	}
	return Decode[T](value)
}

// Decode returns the record that Save stored as value. It panics if value is not one: the store is
// then damaged, and a state machine that went on would diverge.
func Decode[T any](value []byte) *T {
	record := new(T)
	if err := codec.Decode(value, record); err != nil {
		panic("kv: damaged record: " + err.Error())
	}
	return record
}

// Save stores a record at key.
func Save(w Writer, key string, record any) { w.Put(key, codec.Encode(record)) }

// Counter returns the number that Add keeps at key.
func Counter(r Getter, key string) uint64 { return ParseUint(string(r.Get(key))) }

// Add changes the number at key, which starts at 0, and returns the result.
func Add(w Writer, key string, delta int) uint64 {
	n := Counter(w, key) + uint64(delta)
	w.Put(key, []byte(Uint(n)))
	return n
}

// Count returns how many keys have a prefix. It stops at most.
func Count(r Reader, prefix string, most int) (n int) {
	for range r.Scan(prefix, "") {
		if n++; n == most {
			break
		}
	}
	return n
}

// DecodeAll returns in order the records whose keys have a prefix.
func DecodeAll[T any](r Reader, prefix string) (records []*T) {
	for _, value := range r.Scan(prefix, "") {
		records = append(records, Decode[T](value))
	}
	return records
}
