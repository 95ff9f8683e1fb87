package feed

import (
	"encoding/binary"
	"iter"

	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/codec"
)

// From format 2 on, the feed keeps a tally for each kind, so that it can trim one kind and leave the others.
const talliesKey = "fk" // + Kind: tally

// tally describes the stored changes of one kind. It is written with every change, and so is stored as
// plain numbers.
type tally struct {
	// Bytes is the total size of the kind's counted changes. Counting began at the commit head.CountedFrom.
	Bytes int64
	// Last is the last commit that has a change of the kind, or 0 if none has been counted.
	Last uint64
	// Trimmed is the last commit that has lost a change of the kind.
	Trimmed uint64
	// Oldest is a commit before which no counted change of the kind is left.
	Oldest uint64
}

func decodeTally(value []byte) tally {
	if value == nil {
		return tally{}
	}
	at := func(i int) uint64 { return binary.BigEndian.Uint64(value[8*i:]) }
	return tally{Bytes: int64(at(0)), Last: at(1), Trimmed: at(2), Oldest: at(3)}
}

func loadTally(r kv.Getter, kind Kind) tally { return decodeTally(r.Get(talliesKey + string(kind))) }

func (t tally) save(w kv.Writer, kind Kind) {
	w.Put(talliesKey+string(kind), encodeNumbers(uint64(t.Bytes), t.Last, t.Trimmed, t.Oldest))
}

// tallies yields every kind's tally, in the order of the kinds' names.
func tallies(r kv.Reader) iter.Seq2[Kind, tally] {
	return func(yield func(Kind, tally) bool) {
		for kind, value := range r.Scan(talliesKey, "") {
			if !yield(Kind(kind), decodeTally(value)) {
				return
			}
		}
	}
}

// StartCountingByKind makes the feed keep tallies, from the next commit on.
func StartCountingByKind(w kv.Writer) {
	h := loadHead(w)
	h.CountedFrom = h.Cursor.Commit + 1
	h.save(w)
}

// countChanges adds a run of changes of one kind to its tally.
func countChanges(w kv.Writer, kind Kind, commit uint64, bytes int64) {
	t := loadTally(w, kind)
	if t.Bytes == 0 {
		t.Oldest = commit
	}
	t.Bytes += bytes
	t.Last = commit
	t.save(w, kind)
}

// trimmedFor returns the last commit that has lost a change of one of the given kinds. Nil stands for all kinds.
func (h head) trimmedFor(r kv.Getter, kinds []Kind) uint64 {
	if kinds == nil || h.TrimmedInPart <= h.Trimmed {
		return max(h.Trimmed, h.TrimmedInPart)
	}
	trimmed := h.Trimmed
	for _, kind := range kinds {
		trimmed = max(trimmed, loadTally(r, kind).Trimmed)
	}
	return trimmed
}

// isQuiet reports whether the tallies show that none of the given kinds has changed since the commit after.
func (h head) isQuiet(r kv.Getter, kinds []Kind, after uint64) bool {
	if kinds == nil || !h.counts(after+1) {
		return false
	}
	for _, kind := range kinds {
		if loadTally(r, kind).Last > after {
			return false
		}
	}
	return true
}

// counts reports whether the changes of a commit are in the tallies.
func (h head) counts(commit uint64) bool { return h.CountedFrom != 0 && commit >= h.CountedFrom }

// isOfKind tells the kind of a stored change without decoding it. The encoding starts with a byte for the
// number of fields, a byte for the first field's number, and the kind as a short text.
func isOfKind(value []byte, kind Kind) bool {
	const textMarker, longestShortText = 0x60, 23
	if len(kind) > longestShortText {
		return kindOf(value) == kind
	}
	return value[2] == textMarker|byte(len(kind)) && string(value[3:3+len(kind)]) == string(kind)
}

func kindOf(value []byte) Kind {
	var start struct {
		Kind Kind `cbor:"1,keyasint"`
	}
	if err := codec.Decode(value, &start); err != nil {
		panic("feed: damaged change: " + err.Error())
	}
	return start.Kind
}
