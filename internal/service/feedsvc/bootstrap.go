package feedsvc

import (
	"cmp"
	"math"
	"slices"
	"sync"

	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/service/domains"
)

// A bootstrap goes through the sources in order. Each piece is read at the head of the feed, once the consumer has had
// all changes up to there. So what it has been sent of the state is always as of its cursor.
//
// The Scan of such a cursor is one more than the number of a source, and then the next place in that. Checkpoints keep
// them, so sources are only added at the end.
var sources = sync.OnceValue(func() []feed.Source {
	var all []feed.Source
	for _, kind := range domains.Kinds() {
		all = append(all, kind.Sources...)
	}
	return all
})

func firstPlace(head feed.Cursor) feed.Cursor {
	head.Scan = "\x01"
	return head
}

// hasBegun reports whether a consumer at a cursor may have the record of a change. If not, it gets that later.
func hasBegun(at feed.Cursor, change *feed.Change) bool {
	if at.Scan == "" || change.Op == feed.Snapshot {
		return true
	}
	number := slices.IndexFunc(sources(), func(s feed.Source) bool { return s.Kind == change.Kind }) + 1
	if place := sources()[number-1].Place; number == int(at.Scan[0]) && place != nil && change.Packed == nil {
		return min(place(change.Key), place(cmp.Or(change.OldKey, change.Key))) < at.Scan[1:]
	}
	return number < int(at.Scan[0]) || number == int(at.Scan[0]) && len(at.Scan) > 1
}

// scan returns the next piece of the state, which must be at the cursor.
func (r Reader) scan(state kv.Reader, at feed.Cursor, most int) feed.Batch {
	const pieceBytes, perRecord = 1 << 20, 100
	head, now := feed.Head(state)
	piece, read, from := feed.Batch{Cursor: head, Passed: true}, 0, at.Scan[1:]
	for number := max(int(at.Scan[0]), 1); number <= len(sources()); number, from = number+1, "" {
		source := sources()[number-1]
		if !r.wants(source.Kind) {
			continue
		}
		for place, record := range source.Scan(state, from, most) {
			// One that is packed has a piece to itself.
			if count := len(piece.Changes); read >= pieceBytes || count >= most || count > 0 && record.Packed != nil {
				piece.Cursor.Scan = string([]byte{byte(number)}) + place
				return piece
			}
			record.Kind, record.Op, record.Cursor, record.Index = source.Kind, feed.Snapshot, head, math.MaxUint32
			if record.UnixMilli, read = cmp.Or(record.UnixMilli, now.UnixMilli()), read+perRecord+len(record.After); r.keep(record) {
				piece.Changes = append(piece.Changes, record)
			}
		}
	}
	return piece
}
