package queue

import (
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

// Settling is the list of receipts that an Ack, a Nack or an Extend acts on. ParseReceipts makes one.
type Settling struct {
	byID
	Receipts []Receipt `cbor:"1,keyasint"`
	invalid  error     // the first error from ParseReceipts
}

// ParseReceipts parses the receipts that a client has sent. If a receipt is malformed, or if there are too many,
// the result's Validate returns the error.
func ParseReceipts(texts []string) Settling {
	list := Settling{Receipts: make([]Receipt, len(texts)), invalid: checkBatch("receipts", len(texts))}
	for i, text := range texts {
		receipt, ok := parseReceipt(text)
		list.Receipts[i] = receipt
		if !ok && list.invalid == nil {
			list.invalid = fault.New(fault.BadInput,
				"receipts[%d]: %s is not a receipt: pass what dequeue gave, and not the item's id",
				i, fault.Quote(text))
		}
	}
	return list
}

// Validate implements engine.Command.
func (s Settling) Validate() error { return s.invalid }

// forEachReceipt calls fn for each receipt, in one batch, and returns fn's answers. fn gets a nil header if the item
// is gone. If the item has been delivered again since the receipt, fn is not called, and the answer is R's zero value.
func forEachReceipt[R any](tx *engine.Tx, receipts []Receipt, fn func(*topic, Receipt, *Header) R) ([]R, error) {
	if err := tx.Spend(receiptBudget, len(receipts)); err != nil {
		return nil, err
	}

	b := newBatch(tx)
	answers := make([]R, len(receipts))
	for i, receipt := range receipts {
		t, header, err := b.findItem(receipt.Item)
		if err != nil {
			return nil, fmt.Errorf("receipts[%d]: %w", i, err)
		}
		if header == nil || header.Delivery == receipt.Delivery {
			answers[i] = fn(t, receipt, header)
		}
	}
	b.finish()
	return answers, nil
}

// checkAllAccepted returns a conflict if any receipt was refused. Only a Strict command calls it.
func checkAllAccepted(answers []bool) error {
	if i := slices.Index(answers, false); i >= 0 {
		return fault.New(fault.Conflict,
			"receipts[%d] is stale: its item has been settled, or has gone to another delivery", i)
	}
	return nil
}

// Ack deletes finished items, and answers for each receipt whether it was accepted.
//
// A receipt is accepted even after its lease has ended, unless the item has been nacked or delivered again. If the
// item is gone already, its last receipt still gets the answer true, so a consumer can safely repeat an Ack.
type Ack struct {
	Settling
	// Strict makes the command fail unless every receipt really deletes its item. The other steps of a transaction
	// with a strict Ack thus take effect only once per item.
	Strict bool `cbor:"2,keyasint,omitempty"`
}

// Op implements engine.Command.
func (Ack) Op() string { return "queue.ack" }

// Apply implements engine.Command.
func (c Ack) Apply(tx *engine.Tx) ([]bool, error) {
	answers, err := forEachReceipt(tx, c.Receipts, func(t *topic, receipt Receipt, header *Header) bool {
		if header == nil {
			return !c.Strict && wasLastReceipt(tx, receipt)
		}
		if header.Nacked {
			return false
		}
		t.remove(receipt.Item.Number, header, feed.Deleted)
		return true
	})
	if err != nil || !c.Strict {
		return answers, err
	}
	return answers, checkAllAccepted(answers)
}

// wasLastReceipt reports whether a receipt was still valid when its item was removed. A removed item leaves a tombstone
// only if it had invalid receipts, so without a tombstone the answer is true.
func wasLastReceipt(r kv.Getter, receipt Receipt) bool {
	tombstone := tombstonesKey + receipt.Item.key()
	return r.Get(tombstone) == nil || kv.Counter(r, tombstone) == receipt.Delivery
}

// Nack gives delivered items back for a retry, and answers for each receipt whether it was accepted. An item that
// has used up its attempts becomes a dead letter. A repeated Nack answers true, and changes nothing.
type Nack struct {
	Settling
	// Strict makes the command fail unless every receipt really gives its item back.
	Strict bool `cbor:"2,keyasint,omitempty"`
	// Delay is the wait before the retry. The default is the namespace's backoff.
	Delay *time.Duration `cbor:"3,keyasint,omitempty"`
	// Metadata, Priority and Error replace the item's values, unless they are nil.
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
	if err := c.Settling.Validate(); err != nil {
		return err
	}
	return checkMetadata(c.Metadata)
}

// Apply implements engine.Command.
func (c Nack) Apply(tx *engine.Tx) ([]bool, error) {
	answers, err := forEachReceipt(tx, c.Receipts, c.nack)
	if err != nil || !c.Strict {
		return answers, err
	}
	return answers, checkAllAccepted(answers)
}

// nack gives one item back, and returns the answer for its receipt.
func (c Nack) nack(t *topic, receipt Receipt, header *Header) bool {
	switch {
	case header == nil:
		return false
	case header.Nacked: // This is a repeat.
		return !c.Strict
	case header.Stage == dead, header.Stage == blocked:
		return false
	}

	number := receipt.Item.Number
	delay := t.ns.backoff(number, header.Attempts)
	engine.Set(&delay, c.Delay)
	t.update(number, header, func() {
		header.Nacked = true
		engine.Set(&header.Priority, c.Priority)
		if c.Metadata != nil {
			header.Metadata = c.Metadata
		}
		t.failDelivery(header, t.now.Add(delay), c.Error)
	})
	return true
}

// Extend lengthens leases, and never shortens one. For each receipt it returns the new end of the lease, or 0 if the
// lease is already over.
type Extend struct {
	Settling
	// Lease is how long from now the leases must last. The default is the item's Lease, or else the namespace's.
	Lease *time.Duration `cbor:"2,keyasint,omitempty"`
	// Metadata replaces the items' metadata, unless it is nil.
	Metadata json.RawMessage `cbor:"3,keyasint,omitempty"`
}

// Op implements engine.Command.
func (Extend) Op() string { return "queue.extend" }

// Validate implements engine.Command.
func (c Extend) Validate() error {
	if err := c.Settling.Validate(); err != nil {
		return err
	}
	if err := checkLease(c.Lease); err != nil {
		return err
	}
	return checkMetadata(c.Metadata)
}

// Apply implements engine.Command.
func (c Extend) Apply(tx *engine.Tx) ([]engine.Instant, error) {
	return forEachReceipt(tx, c.Receipts, func(t *topic, receipt Receipt, header *Header) engine.Instant {
		if header == nil || header.LeaseExpiresAt <= t.now {
			return 0
		}
		requestedEnd := t.now.Add(t.leaseLength(header, c.Lease))
		t.update(receipt.Item.Number, header, func() {
			header.LeaseExpiresAt = max(header.LeaseExpiresAt, requestedEnd)
			if c.Metadata != nil {
				header.Metadata = c.Metadata
			}
		})
		return header.LeaseExpiresAt
	})
}

// Delete deletes an item in any stage, and reports whether the item existed.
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
	b := newBatch(tx)
	t, header, err := b.findItem(c.ID)
	if err != nil {
		return false, err
	}
	if header == nil || header.expired(b.now) {
		return false, nil
	}
	t.remove(c.ID.Number, header, feed.Deleted)
	b.finish()
	return true, nil
}
