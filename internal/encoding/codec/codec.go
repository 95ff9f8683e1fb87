// Package codec encodes and decodes commands, records and peer messages. The encoding is deterministic CBOR, in which
// each struct field is identified by a number. A field's number is never changed or reused, so every release can read
// what earlier releases wrote.
package codec

import (
	"fmt"
	"math"

	"github.com/fxamacker/cbor/v2"
)

var (
	encoder = must(cbor.EncOptions{Sort: cbor.SortCoreDeterministic}.EncMode())

	// Whatever was encoded must decode again, so the library's default limits on decoding are lifted.
	decoder = must(cbor.DecOptions{
		MaxArrayElements: math.MaxInt32,
		MaxMapPairs:      math.MaxInt32,
		MaxNestedLevels:  256,
		UTF8:             cbor.UTF8DecodeInvalid,
	}.DecMode())
)

// Encode returns the encoding of v. It panics on a type that CBOR cannot hold.
func Encode(v any) []byte { return must(encoder.Marshal(v)) }

// Decode decodes data into the value that v points to. The result shares no memory with data.
func Decode(data []byte, v any) error {
	if err := decoder.Unmarshal(data, v); err != nil {
		return fmt.Errorf("decode %T: %w", v, err)
	}
	return nil
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}
