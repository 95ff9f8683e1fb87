package feedsvc

import (
	"cmp"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/service/domains"
)

// A bootstrap sends a new consumer the records that already exist, without holding a snapshot. Each feed.Source lists
// the records of one kind, and the bootstrap reads the sources in order, a piece at a time. A piece is read from the
// current state, and only once the consumer has received every change up to that state. So the consumer's records are
// always as they were at its cursor.

// sources returns the sources of all kinds. A stored cursor refers to a source by its place in this list, from 1.
var sources = sync.OnceValue(func() []feed.Source {
	var all []feed.Source
	for _, kind := range domains.Kinds() {
		all = append(all, kind.Sources...)
	}
	return all
})

// progress is how far a bootstrap has come. It is stored in a cursor's Scan field: one byte for the source's number,
// followed by the position.
type progress struct {
	source   int    // the number of the source that is being read, or 0 before the bootstrap has begun
	position string // the position of the next record in that source
}

func progressOf(cursor feed.Cursor) progress {
	return progress{source: int(cursor.Scan[0]), position: cursor.Scan[1:]}
}

// at returns a bootstrap's cursor, which combines a commit's cursor with this progress.
func (p progress) at(commit feed.Cursor) feed.Cursor {
	commit.Scan = string([]byte{byte(p.source)}) + p.position
	return commit
}

// mayHaveRecord reports whether the record that a change is about may already have been sent to a consumer at the
// cursor. If not, the consumer does not need the change, because a later piece brings the record up to date.
func mayHaveRecord(at feed.Cursor, change *feed.Change) bool {
	if at.Scan == "" || change.Op == feed.Snapshot {
		return true
	}
	reached := progressOf(at)
	index := slices.IndexFunc(sources(), func(s feed.Source) bool { return s.Kind == change.Kind })
	if number := index + 1; number != reached.source {
		return number < reached.source
	}

	positionOf := sources()[index].Place
	if positionOf == nil || change.Packed != nil {
		return reached.position != ""
	}
	keyBefore := cmp.Or(change.OldKey, change.Key)
	return min(positionOf(change.Key), positionOf(keyBefore)) < reached.position
}

// readPiece returns the next records of a bootstrap. The last commit in state must be the commit that at refers to.
func (r Reader) readPiece(state kv.Reader, at feed.Cursor, most int) feed.Batch {
	const (
		pieceBytes     = 1 << 20
		recordOverhead = 100
	)
	head, now := feed.Head(state)
	piece := feed.Batch{Cursor: head, Passed: true}
	bytesRead := 0

	start := progressOf(at)
	start.source = max(start.source, 1)
	for next := start; next.source <= len(sources()); next = next.following() {
		source := sources()[next.source-1]
		if !r.wants(source.Kind) {
			continue
		}
		for position, record := range source.Scan(state, next.position, most) {
			// A packed record stands for many, so it starts a piece of its own.
			startsPiece := record.Packed != nil && len(piece.Changes) > 0
			if bytesRead >= pieceBytes || len(piece.Changes) >= most || startsPiece {
				piece.Cursor = progress{source: next.source, position: position}.at(head)
				return piece
			}
			bytesRead += recordOverhead + len(record.After)
			markAsSnapshot(record, source.Kind, head, now)
			if r.keep(record) {
				piece.Changes = append(piece.Changes, record)
			}
		}
	}
	return piece
}

// following returns the start of the next source.
func (p progress) following() progress { return progress{source: p.source + 1} }

// markAsSnapshot fills in the fields that a source leaves empty.
func markAsSnapshot(record *feed.Change, kind feed.Kind, head feed.Cursor, now time.Time) {
	record.Kind = kind
	record.Op = feed.Snapshot
	record.Cursor = head
	record.Index = math.MaxUint32 // so that the record's id sorts after the ids of the commit's own changes
	if record.UnixMilli == 0 {
		record.UnixMilli = now.UnixMilli()
	}
}
