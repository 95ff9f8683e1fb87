package kv

import (
	"encoding/binary"

	"github.com/graft/graft/internal/encoding/codec"
)

// uintBytes is the length of the strings that Uint returns.
const uintBytes = 8

// Uint encodes n as eight big-endian bytes, for use in a key or a value. The encodings sort in numeric order.
func Uint(n uint64) string { return string(binary.BigEndian.AppendUint64(nil, n)) }

// ParseUint decodes the number that Uint has encoded at the start of s. It returns 0 for the empty string.
func ParseUint(s string) uint64 {
	if s == "" {
		return 0
	}
	return binary.BigEndian.Uint64([]byte(s[:uintBytes]))
}

// Load returns the record that Save has stored at key, or nil if the key does not exist.
func Load[T any](r Getter, key string) *T {
	value := r.Get(key)
	if value == nil {
		return nil
	}
	return Decode[T](value)
}

// Decode decodes a value that Save has stored. It panics if the value is not a record of type T: the store is then
// damaged, and a state machine that continued would diverge from the other nodes.
func Decode[T any](value []byte) *T {
	record := new(T)
	if err := codec.Decode(value, record); err != nil {
		panic("kv: damaged record: " + err.Error())
	}
	return record
}

// Save encodes a record as CBOR and stores it at key.
func Save(w Writer, key string, record any) { w.Put(key, codec.Encode(record)) }

// Counter returns the value of the counter that Add maintains at key, or 0 if the key does not exist.
func Counter(r Getter, key string) uint64 { return ParseUint(string(r.Get(key))) }

// Add adds delta, which may be negative, to the counter at key, and returns the new value. A counter starts at 0.
func Add(w Writer, key string, delta int) uint64 {
	n := Counter(w, key) + uint64(delta)
	w.Put(key, []byte(Uint(n)))
	return n
}

// Count returns how many keys start with prefix, and stops counting at limit. A limit of 0 means no limit.
func Count(r Reader, prefix string, limit int) (n int) {
	for range r.Scan(prefix, "") {
		n++
		if n == limit {
			break
		}
	}
	return n
}

// DecodeAll returns, in key order, the records whose keys start with prefix.
func DecodeAll[T any](r Reader, prefix string) (records []*T) {
	for _, value := range r.Scan(prefix, "") {
		records = append(records, Decode[T](value))
	}
	return records
}
