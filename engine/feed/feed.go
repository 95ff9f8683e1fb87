// Package feed is the log of changes. A command's changes are appended in the same commit as its writes. Every
// consumer reads the feed by cursor, so no consumer can slow a write or miss one.
package feed

import (
	"encoding/binary"
	"encoding/json"
	"time"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/codec"
)

const (
	headKey      = "fh" // head
	retentionKey = "fr" // Retention
	changesKey   = "fc" // + commit + place in the commit: Change
)

// Kind is the kind of a changed record, named as in the GraphQL schema.
type Kind string

// Op is what happened to a record, named as in the GraphQL schema.
type Op string

// The things that happen to records.
const (
	Created Op = "CREATED"
	Updated Op = "UPDATED"
	Deleted Op = "DELETED"
	Expired Op = "EXPIRED"
	Evicted Op = "EVICTED"
	// Snapshot is never stored. It marks a record that a bootstrap has found in the current state.
	Snapshot Op = "SNAPSHOT"
)

// Change is one change of one record. It must hold no secret.
type Change struct {
	Kind Kind   `cbor:"1,keyasint"`
	Op   Op     `cbor:"2,keyasint"`
	Key  string `cbor:"3,keyasint"`
	// OldKey is the record's previous key if the change was a rename, and otherwise empty.
	OldKey string          `cbor:"4,keyasint,omitempty"`
	Before json.RawMessage `cbor:"5,keyasint,omitempty"`
	After  json.RawMessage `cbor:"6,keyasint,omitempty"`
	// Needs is the scope that it takes to see the change.
	Needs access.Scope `cbor:"7,keyasint"`
	// UnixMilli and Author are filled in by Append.
	UnixMilli int64  `cbor:"8,keyasint"`
	Author    string `cbor:"9,keyasint"`
	// Packed, if set, holds many changes in a form that their domain can unpack. Key then names only the
	// records' container, such as a topic or a table.
	Packed []byte `cbor:"10,keyasint,omitempty"`
	// Refers is the size in bytes of the data that Packed refers to and does not hold.
	Refers int `cbor:"11,keyasint,omitempty"`
	// Context is what the domain needs to filter the change, apart from Before and After.
	Context []byte `cbor:"12,keyasint,omitempty"`

	// These are set when the change is read. Cursor names its commit, and Index is its place in the commit.
	// If the change was unpacked from a packed change, Part is its place in that packed change.
	Cursor      Cursor `cbor:"-"`
	Index, Part uint64 `cbor:"-"`
}

// head says where the feed starts and ends. Each command reads it twice and writes it once, so it is stored as
// plain numbers: five in format 1, and eight from format 2 on.
type head struct {
	Cursor    Cursor
	UnixMilli int64  // of the last commit
	Trimmed   uint64 // the last commit that can no longer be read for any kind
	Bytes     int64  // of all stored changes

	CountedFrom   uint64 // the first commit that is in the tallies, or 0 in format 1
	TrimmedInPart uint64 // the last commit that has lost a change of some kind
	RewoundAt     int64  // when the cluster's time was last set back, or 0
}

func loadHead(r kv.Reader) head {
	value := r.Get(headKey)
	at := func(i int) uint64 {
		if len(value) <= 8*i {
			return 0
		}
		return binary.BigEndian.Uint64(value[8*i:])
	}
	return head{
		Cursor:        Cursor{History: at(0), Commit: at(1)},
		UnixMilli:     int64(at(2)),
		Trimmed:       at(3),
		Bytes:         int64(at(4)),
		CountedFrom:   at(5),
		TrimmedInPart: at(6),
		RewoundAt:     int64(at(7)),
	}
}

func (h head) save(w kv.Writer) {
	const format1Bytes = 5 * 8
	value := encodeNumbers(h.Cursor.History, h.Cursor.Commit, uint64(h.UnixMilli), h.Trimmed, uint64(h.Bytes),
		h.CountedFrom, h.TrimmedInPart, uint64(h.RewoundAt))
	if h.CountedFrom == 0 {
		value = value[:format1Bytes]
	}
	w.Put(headKey, value)
}

func encodeNumbers(numbers ...uint64) []byte {
	value := make([]byte, 0, 8*len(numbers))
	for _, n := range numbers {
		value = binary.BigEndian.AppendUint64(value, n)
	}
	return value
}

// Head returns the cursor and the time of the last commit.
func Head(r kv.Reader) (Cursor, time.Time) {
	h := loadHead(r)
	return h.Cursor, time.UnixMilli(h.UnixMilli).UTC()
}

// Bytes returns the size of the changes that are kept.
func Bytes(r kv.Reader) int64 { return loadHead(r).Bytes }

// Append records a commit, which may have no changes, and returns its cursor.
func Append(w kv.Writer, at time.Time, author string, changes []Change) Cursor {
	h := loadHead(w)
	h.Cursor.Commit++
	h.UnixMilli = at.UnixMilli()
	var runBytes int64 // the size of the current run of consecutive changes of one kind
	for i, change := range changes {
		change.UnixMilli, change.Author = h.UnixMilli, author
		value := codec.Encode(change)
		w.Put(changesKey+kv.Uint(h.Cursor.Commit)+kv.Uint(uint64(i)), value)
		h.Bytes += int64(len(value))
		runBytes += int64(len(value))
		runEnds := i == len(changes)-1 || changes[i+1].Kind != change.Kind
		if runEnds && h.counts(h.Cursor.Commit) {
			countChanges(w, change.Kind, h.Cursor.Commit, runBytes)
			runBytes = 0
		}
	}
	h.save(w)
	return h.Cursor
}

// NoteRewind records that the cluster's time has been set back. Changes that are now dated in the future count
// their age from the new time.
func NoteRewind(w kv.Writer, to time.Time) {
	h := loadHead(w)
	h.RewoundAt = to.UnixMilli()
	h.save(w)
}

// StartHistory starts a new Cursor.History, which expires every cursor that has been handed out.
func StartHistory(w kv.Writer, at time.Time) {
	h := loadHead(w)
	h.Cursor.History = max(h.Cursor.History+1, uint64(at.UnixMilli()))
	h.Trimmed = h.Cursor.Commit
	h.save(w)
}
