package events

import (
	"math"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/kv"
)

// cleaningBatch is how many parts or keys one cleaning command removes at most.
const cleaningBatch = 300

// cleaning removes the content of deleted tables, and the parts whose events have all expired. It is a chore: the
// leader proposes it by itself.
type cleaning struct {
	forNodes
	// Most bounds the command's work. Each table visited, each expired part and each key of a deleted table counts 1.
	Most int `cbor:"1,keyasint"`
}

// dueCleaning returns the cleaning command and when it is due, or the time 0 if there is nothing to clean.
func dueCleaning(r kv.Reader, now time.Time) (cleaning, engine.Instant) {
	due, _ := timers.Next(r, now)
	if kv.Count(r, droppedKey, 1) > 0 {
		due = engine.At(now)
	}
	return cleaning{Most: cleaningBatch}, due
}

func (cleaning) Op() string { return "events.clean" }

func (c cleaning) Apply(tx *engine.Tx) (engine.None, error) {
	budget := c.Most
	for _, name := range timers.Due(tx, tx.Instant()) {
		var err error
		budget, err = updateTable(tx, name, func(t *Table) (int, error) {
			return t.removeExpiredParts(tx, budget), nil
		})
		if err != nil || budget <= 0 {
			return engine.None{}, err
		}
	}
	removeDeletedContent(tx, budget)
	return engine.None{}, nil
}

// removeExpiredParts removes up to budget parts whose events have all expired, and returns the budget that remains.
// Any block can be removed. Parts of the tail are removed only from its start, since the tail must have no gap.
func (t *Table) removeExpiredParts(tx *engine.Tx, budget int) int {
	cutoff := t.ExpiryCutoff(tx.Instant())
	t.Oldest = math.MaxInt64
	for part := range t.Parts(tx, 0, t.Next) {
		if part.Newest < cutoff && budget != 0 {
			t.removePart(tx, part)
			t.Tail = max(t.Tail, part.To)
			budget--
			continue
		}
		t.Oldest = min(t.Oldest, part.Newest)
		if !part.Sealed() {
			break
		}
	}
	changeStamp(tx)
	return budget - 1 // the table itself counts too
}

// removeDeletedContent deletes up to budget keys that belong to deleted tables.
func removeDeletedContent(tx *engine.Tx, budget int) {
	for tableID := range tx.Scan(droppedKey, "") {
		for key := range tx.Scan(contentKey+tableID, "") {
			if budget <= 0 {
				return
			}
			budget--
			tx.Delete(contentKey + tableID + key)
		}
		tx.Delete(droppedKey + tableID)
	}
}
