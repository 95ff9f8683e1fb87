package rankings

import (
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/kv"
)

// stepsPerCleaning bounds the work of one cleaning command.
const stepsPerCleaning = 2000

// cleaning drops expired boards, and removes some of the members and votes that dropped boards have left behind.
// It is a chore: the leader proposes it by itself.
type cleaning struct {
	// Most is the greatest number of steps. A step drops one board, or deletes one key of a board's content.
	Most int `cbor:"1,keyasint"`
}

// dueCleaning returns the chore and when it is due: now if a dropped board is waiting, and otherwise when the
// next board expires.
func dueCleaning(r kv.Reader, now time.Time) (cleaning, engine.Instant) {
	at, _ := timers.Next(r, now)
	if kv.Count(r, droppedKey, 1) > 0 {
		at = engine.At(now)
	}
	return cleaning{Most: stepsPerCleaning}, at
}

func (cleaning) Op() string          { return "rankings.clean" }
func (cleaning) Needs() access.Scope { return access.Admin }
func (cleaning) Validate() error     { return nil }

func (c cleaning) Apply(tx *engine.Tx) (engine.None, error) {
	steps := 0
	for _, name := range timers.Due(tx, tx.Instant()) {
		if steps >= c.Most {
			return engine.None{}, nil
		}
		BoardName{Board: name}.load(tx) // loading drops a board that has expired
		steps++
	}

	for id := range tx.Scan(droppedKey, "") {
		for key := range tx.Scan(contentKey+id, "") {
			if steps >= c.Most {
				return engine.None{}, nil
			}
			tx.Delete(contentKey + id + key)
			steps++
		}
		tx.Delete(droppedKey + id)
	}
	return engine.None{}, nil
}
