package eventsvc

import (
	"cmp"
	"encoding/base64"
	"fmt"

	"github.com/cespare/xxhash/v2"
	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/encoding/codec"
)

// cursor is the position of an event in a sorted list. It is valid on any node, but only for one table and order.
type cursor struct {
	_ struct{} `cbor:",toarray"`
	// ListHash identifies the table and the order.
	ListHash uint32
	Number   uint64
	// Keys are the event's sort keys, as JSON.
	Keys []string
}

func (q *query) listHash(order ordering) uint32 {
	return uint32(xxhash.Sum64String(fmt.Sprint(q.table.ID, order)))
}

func (q *query) encodeCursor(order ordering, position hit) string {
	c := cursor{ListHash: q.listHash(order), Number: position.number}
	for _, key := range position.keys {
		c.Keys = append(c.Keys, cmp.Or(key.Raw, "null"))
	}
	return base64.RawURLEncoding.EncodeToString(codec.Encode(c))
}

// decodeCursor returns the position that a client's cursor stands for, or nil if text is empty.
func (q *query) decodeCursor(order ordering, text string) (*hit, error) {
	if text == "" {
		return nil, nil
	}
	var c cursor
	data, err := base64.RawURLEncoding.DecodeString(text)
	if err == nil {
		err = codec.Decode(data, &c)
	}
	if err != nil || c.ListHash != q.listHash(order) || len(c.Keys) != len(order) {
		return nil, fault.New(fault.BadInput, "after is not a cursor of this list: pass the endCursor of its last page")
	}

	position := &hit{number: c.Number}
	for _, key := range c.Keys {
		position.keys = append(position.keys, gjson.Parse(key))
	}
	return position, nil
}
