package queue

import (
	"strconv"
	"strings"

	"github.com/graft/graft/engine/kv"
)

// uintBytes is the length of a number in a stored key, as kv.Uint writes it.
const uintBytes = 8

// ID identifies an item by the id of its topic and its own number.
type ID struct {
	_             struct{} `cbor:",toarray"`
	Topic, Number uint64
}

// key returns the ID in the form that follows the prefix of a stored key.
func (id ID) key() string { return kv.Uint(id.Topic) + kv.Uint(id.Number) }

// idFromKey is the inverse of ID.key.
func idFromKey(key string) ID {
	return ID{Topic: kv.ParseUint(key), Number: kv.ParseUint(key[uintBytes:])}
}

// String returns the ID as clients see it, such as "1-42".
func (id ID) String() string { return string(id.appendText(make([]byte, 0, 32))) }

func (id ID) appendText(text []byte) []byte {
	text = strconv.AppendUint(text, id.Topic, 10)
	text = append(text, '-')
	return strconv.AppendUint(text, id.Number, 10)
}

// ParseID is the inverse of ID.String. For malformed text it returns the zero ID, which no item has.
func ParseID(text string) ID {
	topicText, numberText, _ := strings.Cut(text, "-")
	topic, _ := strconv.ParseUint(topicText, 10, 64)
	number, _ := strconv.ParseUint(numberText, 10, 64)
	if topic == 0 || number == 0 {
		return ID{}
	}
	return ID{Topic: topic, Number: number}
}

// Receipt identifies one delivery of an item. A consumer needs the receipt to ack, nack or extend that delivery.
type Receipt struct {
	_    struct{} `cbor:",toarray"`
	Item ID
	// Delivery is the random number of the Dequeue that has leased the item. A counter would not do, because it
	// would repeat its values after a backup is restored.
	Delivery uint64
}

// deliveryBase is the number base in which Delivery is written in a receipt's text.
const deliveryBase = 36

// String returns the receipt as clients see it, such as "1-42.k3x9".
func (r Receipt) String() string {
	text := r.Item.appendText(make([]byte, 0, 48))
	text = append(text, '.')
	text = strconv.AppendUint(text, r.Delivery, deliveryBase)
	return string(text)
}

// parseReceipt is the inverse of Receipt.String.
func parseReceipt(text string) (_ Receipt, ok bool) {
	idText, deliveryText, _ := strings.Cut(text, ".")
	delivery, err := strconv.ParseUint(deliveryText, deliveryBase, 64)
	receipt := Receipt{Item: ParseID(idText), Delivery: delivery}
	return receipt, err == nil && delivery != 0 && receipt.Item != ID{}
}
