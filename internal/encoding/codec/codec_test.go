package codec_test

import (
	"bytes"
	"testing"

	"github.com/graft/graft/internal/encoding/codec"
)

type record struct {
	Name   string           `cbor:"1,keyasint,omitempty"`
	Number *int64           `cbor:"2,keyasint,omitempty"`
	Data   []byte           `cbor:"3,keyasint,omitempty"`
	Counts map[string]int32 `cbor:"4,keyasint,omitempty"`
	Parts  []*record        `cbor:"5,keyasint,omitempty"`
}

// A field can hold any bytes, and a decoded record always encodes to the same bytes, however its input was encoded.
func FuzzRecord(f *testing.F) {
	f.Add(codec.Encode(record{Name: "\xff", Number: new(int64), Counts: map[string]int32{"b": -1, "aa": 2}, Parts: []*record{nil, {Data: []byte{0}}}}))
	f.Add([]byte("\xa1\x05\x9a\x7f\xff\xff\xff"))
	f.Fuzz(func(t *testing.T, data []byte) {
		var holder, first, second record
		err := codec.Decode(codec.Encode(record{Name: string(data), Data: data}), &holder)
		if err != nil || holder.Name != string(data) || !bytes.Equal(holder.Data, data) {
			t.Fatalf("%q comes back as %+v, %v", data, holder, err)
		}
		if codec.Decode(data, &first) != nil {
			return
		}
		encoded := codec.Encode(first)
		if err := codec.Decode(encoded, &second); err != nil || !bytes.Equal(codec.Encode(second), encoded) {
			t.Fatalf("%x comes back as %x, %v", encoded, codec.Encode(second), err)
		}
	})
}
