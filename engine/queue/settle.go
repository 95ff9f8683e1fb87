package queue

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

// Settling is the receipts that a command acts on.
type Settling struct {
	byID
	Receipts []Receipt `cbor:"1,keyasint"`
	invalid  error
}

// Settle reads receipts. Validate reports one that is none.
func Settle(texts []string) Settling {
	s := Settling{Receipts: make([]Receipt, len(texts)), invalid: checkBatch("receipts", len(texts))}
	for i, text := range texts {
		var ok bool
		if s.Receipts[i], ok = parseReceipt(text); !ok && s.invalid == nil {
			s.invalid = fault.New(fault.BadInput, "receipts[%d]: %s is not a receipt: pass what dequeue gave, and not the item's id", i, fault.Quote(text))
		}
	}
	return s
}

// Validate implements engine.Command.
func (s Settling) Validate() error { return s.invalid }

// settle returns what fn says for each receipt. The item is nil if it is gone, and fn is not asked if it
// has gone to another delivery.
func settle[R any](tx *engine.Tx, receipts []Receipt, fn func(t *topic, receipt Receipt, h *Header) R) ([]R, error) {
	if err := tx.Spend(receiptBudget, len(receipts)); err != nil {
		return nil, err
	}
	b, answers := begin(tx), make([]R, len(receipts))
	for i, receipt := range receipts {
		t, h, err := b.find(receipt.Item)
		if err != nil {
			return nil, fmt.Errorf("receipts[%d]: %w", i, err)
		}
		if h == nil || h.Delivery == receipt.Delivery {
			answers[i] = fn(t, receipt, h)
		}
	}
	b.finish()
	return answers, nil
}

// Ack deletes the items that have not gone to another delivery, even if their leases have ended. For
// an item that is gone, it answers whether the receipt was its last.
type Ack struct {
	Settling
	// Strict fails unless every receipt deletes its item, so that what is committed with it happens once.
	Strict bool `cbor:"2,keyasint,omitempty"`
}

// Op implements engine.Command.
func (Ack) Op() string { return "queue.ack" }

// Apply implements engine.Command.
func (c Ack) Apply(tx *engine.Tx) ([]bool, error) {
	answers, err := settle(tx, c.Receipts, func(t *topic, receipt Receipt, h *Header) bool {
		if h == nil {
			grave := gravesKey + receipt.Item.key()
			return !c.Strict && (tx.Get(grave) == nil || kv.Counter(tx, grave) == receipt.Delivery)
		}
		if h.Nacked {
			return false
		}
		t.remove(receipt.Item.Number, h, feed.Deleted)
		return true
	})
	return answers, cmp.Or(err, allHeld(answers, c.Strict))
}

func allHeld(answers []bool, strict bool) error {
	if i := slices.Index(answers, false); strict && i >= 0 {
		return fault.New(fault.Conflict, "receipts[%d] is stale: its item has been settled, or has gone to another delivery", i)
	}
	return nil
}

// Nack gives leased items back. A repeat answers true and changes nothing.
type Nack struct {
	Settling
	Strict bool `cbor:"2,keyasint,omitempty"`
	// Delay is the namespace's backoff if nil. Of the others, what is nil stays as it is.
	Delay    *time.Duration  `cbor:"3,keyasint,omitempty"`
	Metadata json.RawMessage `cbor:"4,keyasint,omitempty"`
	Priority *int32          `cbor:"5,keyasint,omitempty"`
	Error    *string         `cbor:"6,keyasint,omitempty"`
}

// Op implements engine.Command.
func (Nack) Op() string { return "queue.nack" }

// Validate implements engine.Command.
func (c Nack) Validate() error {
	if c.Error != nil && len(*c.Error) > maxErrorBytes {
		return fault.New(fault.LimitExceeded, "error has %d bytes, and the limit is %d", len(*c.Error), maxErrorBytes)
	}
	return cmp.Or(c.Settling.Validate(), checkSize("metadata", c.Metadata, maxMetadataBytes))
}

// Apply implements engine.Command.
func (c Nack) Apply(tx *engine.Tx) ([]bool, error) {
	answers, err := settle(tx, c.Receipts, func(t *topic, receipt Receipt, h *Header) bool {
		if h == nil || h.Nacked || h.Stage == dead || h.Stage == blocked {
			return h != nil && h.Nacked && !c.Strict
		}
		number := receipt.Item.Number
		t.update(number, h, func() {
			delay := t.rules.backoff(number, h.Attempts)
			engine.Set(&delay, c.Delay)
			engine.Set(&h.Priority, c.Priority)
			if h.Nacked = true; c.Metadata != nil {
				h.Metadata = c.Metadata
			}
			t.retry(h, t.now.Add(delay), c.Error)
		})
		return true
	})
	return answers, cmp.Or(err, allHeld(answers, c.Strict))
}

// Extend has leases last at least so long from now. It returns each new end, or 0 for a lease that is over.
type Extend struct {
	Settling
	// Lease is the item's usual one if nil.
	Lease    *time.Duration  `cbor:"2,keyasint,omitempty"`
	Metadata json.RawMessage `cbor:"3,keyasint,omitempty"`
}

// Op implements engine.Command.
func (Extend) Op() string { return "queue.extend" }

// Validate implements engine.Command.
func (c Extend) Validate() error {
	return cmp.Or(c.Settling.Validate(), checkLease(c.Lease), checkSize("metadata", c.Metadata, maxMetadataBytes))
}

// Apply implements engine.Command.
func (c Extend) Apply(tx *engine.Tx) ([]engine.Instant, error) {
	return settle(tx, c.Receipts, func(t *topic, receipt Receipt, h *Header) engine.Instant {
		if h == nil || h.LeaseExpiresAt <= t.now {
			return 0
		}
		t.update(receipt.Item.Number, h, func() {
			if h.LeaseExpiresAt = max(h.LeaseExpiresAt, t.now.Add(t.lease(h, c.Lease))); c.Metadata != nil {
				h.Metadata = c.Metadata
			}
		})
		return h.LeaseExpiresAt
	})
}

// Delete deletes an item in any stage, and reports whether there was one.
type Delete struct {
	byID
	ID ID `cbor:"1,keyasint"`
}

// Op implements engine.Command.
func (Delete) Op() string { return "queue.delete" }

// Validate implements engine.Command.
func (Delete) Validate() error { return nil }

// Apply implements engine.Command.
func (c Delete) Apply(tx *engine.Tx) (bool, error) {
	b := begin(tx)
	t, h, err := b.find(c.ID)
	if h == nil || h.expired(b.now) {
		return false, err
	}
	t.remove(c.ID.Number, h, feed.Deleted)
	b.finish()
	return true, nil
}
