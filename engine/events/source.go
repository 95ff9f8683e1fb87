package events

import (
	"iter"
	"strings"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/codec"
)

// Run is a range of a table's event numbers, from From up to but not including To. The feed holds one Run for all the
// events that a command has stored, instead of a copy of each event.
type Run struct {
	// Table is the table's id.
	Table uint64 `cbor:"1,keyasint"`
	From  uint64 `cbor:"2,keyasint"`
	To    uint64 `cbor:"3,keyasint"`
}

// RunOf returns the Run that a change holds, or nil if the change is not about stored events.
func RunOf(change *feed.Change) *Run {
	if change.Kind != Kind || change.Packed == nil {
		return nil
	}
	return kv.Decode[Run](change.Packed)
}

// Source lists the events of all tables for a bootstrap, in which a new consumer of the feed is first sent the records
// that already exist. Each change holds one Run, and no Run spans more than one part.
func Source() feed.Source {
	return feed.Source{Kind: Kind, Needs: ReadScope, Scan: scanRuns}
}

// A run's position in a bootstrap is its table's name, positionSeparator, and the number of its first event.
const positionSeparator = "\x00"

func scanRuns(r kv.Reader, fromPosition string, maxEvents int) iter.Seq2[string, *feed.Change] {
	return func(yield func(string, *feed.Change) bool) {
		firstTable, firstNumber, _ := strings.Cut(fromPosition, positionSeparator)
		hasNumber := len(firstNumber) == len(kv.Uint(0)) // the position comes from a client, and may be malformed
		for _, t := range Tables(r, access.Root()) {
			if t.Name < firstTable {
				continue
			}
			var start uint64
			if t.Name == firstTable && hasNumber {
				start = kv.ParseUint(firstNumber)
			}
			if !t.yieldRuns(r, start, uint64(maxEvents), yield) {
				return
			}
		}
	}
}

// yieldRuns yields the table's events from the number start on, in runs of up to maxEvents. It returns false as soon
// as yield does.
func (t *Table) yieldRuns(r kv.Reader, start, maxEvents uint64, yield func(string, *feed.Change) bool) bool {
	for part := range t.Parts(r, start, t.Next) {
		for from := max(start, part.From); from < part.To; from += maxEvents {
			run := Run{Table: t.ID, From: from, To: min(part.To, from+maxEvents)}
			position := t.Name + positionSeparator + kv.Uint(from)
			change := &feed.Change{Key: t.Name, Needs: ReadScope(t.Name), Packed: codec.Encode(run)}
			if !yield(position, change) {
				return false
			}
		}
	}
	return true
}
