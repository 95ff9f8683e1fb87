package events

import (
	"iter"
	"strings"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/codec"
)

// Source returns the events of all tables, as runs that each lie within one part.
func Source() feed.Source {
	return feed.Source{Kind: Kind, Needs: ReadScope, Scan: func(r kv.Reader, from string, most int) iter.Seq2[string, *feed.Change] {
		return func(yield func(string, *feed.Change) bool) {
			first, number, _ := strings.Cut(from, "\x00")
			for _, t := range Tables(r, access.Root()) {
				var start uint64
				if t.Name == first && len(number) == len(kv.Uint(0)) { // the place comes from a client
					start = kv.ParseUint(number)
				}
				if t.Name >= first && !t.runs(r, start, uint64(most), yield) {
					return
				}
			}
		}
	}}
}

func (t *Table) runs(r kv.Reader, start, most uint64, yield func(string, *feed.Change) bool) bool {
	for p := range t.Parts(r, start, t.Next) {
		for from := max(start, p.From); from < p.To; from += most {
			run := Run{Table: t.ID, From: from, To: min(p.To, from+most)}
			if !yield(t.Name+"\x00"+kv.Uint(from), &feed.Change{Key: t.Name, Needs: ReadScope(t.Name), Packed: codec.Encode(run)}) {
				return false
			}
		}
	}
	return true
}
