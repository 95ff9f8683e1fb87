// Package feed is the log of changes. Each command appends to it in its own commit, and every
// consumer reads it by cursor, so none can slow a write or miss one.
package feed

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"math"
	"time"

	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/access"
	"github.com/graft/graft/internal/codec"
	"github.com/graft/graft/internal/fault"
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
	// Snapshot is never stored. It is for a record as a bootstrap finds it.
	Snapshot Op = "SNAPSHOT"
)

// Change is one change of one record. It must hold no secret.
type Change struct {
	Kind Kind   `cbor:"1,keyasint"`
	Op   Op     `cbor:"2,keyasint"`
	Key  string `cbor:"3,keyasint"`
	// OldKey is set if the change was a rename.
	OldKey string          `cbor:"4,keyasint,omitempty"`
	Before json.RawMessage `cbor:"5,keyasint,omitempty"`
	After  json.RawMessage `cbor:"6,keyasint,omitempty"`
	// Needs is the scope that it takes to see the change.
	Needs access.Scope `cbor:"7,keyasint"`
	// UnixMilli and Author are filled in by Append.
	UnixMilli int64  `cbor:"8,keyasint"`
	Author    string `cbor:"9,keyasint"`
	// Packed, if set, holds many changes in a form that their domain can unpack. Key then says only where.
	Packed []byte `cbor:"10,keyasint,omitempty"`
	// Refers is the size of what Packed only points to.
	Refers int `cbor:"11,keyasint,omitempty"`
	// Context is what its domain needs beside Before and After to filter it.
	Context []byte `cbor:"12,keyasint,omitempty"`

	// Cursor is that of its commit, and Index its place in that, once it has been read. Part is its place in a packed one.
	Cursor      Cursor `cbor:"-"`
	Index, Part uint64 `cbor:"-"`
}

// head is read twice and written once for each command, and so is stored as five plain numbers. More may follow them.
type head struct {
	Cursor    Cursor
	UnixMilli int64  // of the last commit
	Trimmed   uint64 // the last commit that cannot be read any more
	Bytes     int64  // of all stored changes
}

func loadHead(r kv.Reader) head {
	value := r.Get(headKey)
	if value == nil {
		return head{}
	}
	at := func(i int) uint64 { return binary.BigEndian.Uint64(value[8*i:]) }
	return head{Cursor: Cursor{History: at(0), Commit: at(1)}, UnixMilli: int64(at(2)), Trimmed: at(3), Bytes: int64(at(4))}
}

func (h head) save(w kv.Writer) {
	value := make([]byte, 0, 5*8)
	for _, n := range [...]uint64{h.Cursor.History, h.Cursor.Commit, uint64(h.UnixMilli), h.Trimmed, uint64(h.Bytes)} {
		value = binary.BigEndian.AppendUint64(value, n)
	}
	w.Put(headKey, value)
}

// Head returns the cursor and the time of the last commit.
func Head(r kv.Reader) (Cursor, time.Time) {
	h := loadHead(r)
	return h.Cursor, time.UnixMilli(h.UnixMilli).UTC()
}

// Bytes returns the size of the changes that are kept.
func Bytes(r kv.Reader) int64 { return loadHead(r).Bytes }

// Oldest returns the earliest cursor that can be honoured.
func Oldest(r kv.Reader) Cursor {
	h := loadHead(r)
	return Cursor{History: h.Cursor.History, Commit: h.Trimmed}
}

// Append records a commit, which may have no changes, and returns its cursor.
func Append(w kv.Writer, at time.Time, author string, changes []Change) Cursor {
	h := loadHead(w)
	h.Cursor.Commit++
	h.UnixMilli = at.UnixMilli()
	for i, change := range changes {
		change.UnixMilli, change.Author = h.UnixMilli, author
		value := codec.Encode(change)
		w.Put(changesKey+kv.Uint(h.Cursor.Commit)+kv.Uint(uint64(i)), value)
		h.Bytes += int64(len(value))
	}
	h.save(w)
	return h.Cursor
}

// StartHistory expires every cursor so far.
func StartHistory(w kv.Writer, at time.Time) {
	h := loadHead(w)
	h.Cursor.History = max(h.Cursor.History+1, uint64(at.UnixMilli()))
	h.Trimmed = h.Cursor.Commit
	h.save(w)
}

// Keeps returns an error unless every change behind a cursor can still be read.
func Keeps(r kv.Reader, after Cursor) error { return loadHead(r).keeps(after) }

func (h head) keeps(after Cursor) error {
	switch {
	case after.History != h.Cursor.History:
		return h.Cursor.Check(after)
	case after.Commit < h.Trimmed:
		return fault.New(fault.CursorExpired,
			"the changes behind this cursor are no longer kept: query the current state and go on from its cursor")
	}
	return nil
}

// Batch is a run of whole commits.
type Batch struct {
	// Cursor is behind the last commit, even if none of its changes was kept.
	Cursor  Cursor
	Changes []*Change
	// Passed is set if those commits have any change.
	Passed bool
}

// Read returns the next commits behind a cursor, with the changes that keep accepts. It stops at
// the head, or at the end of the commit in which it has read a megabyte. A cursor that is ahead of
// this state is returned as it is.
func Read(r kv.Reader, after Cursor, keep func(*Change) bool) (Batch, error) {
	return ReadSome(r, after, math.MaxInt, keep)
}

// ReadSome is Read that also stops at the end of the commit in which it has kept most changes.
func ReadSome(r kv.Reader, after Cursor, most int, keep func(*Change) bool) (Batch, error) {
	return read(r, after, most, nil, keep)
}

// ReadKind is Read for one kind. It does not decode the others, and so costs a busy node next to nothing.
func ReadKind(r kv.Reader, after Cursor, kind Kind, keep func(*Change) bool) (Batch, error) {
	return read(r, after, math.MaxInt, codec.Encode(map[int]Kind{1: kind})[1:], keep)
}

// read passes over the changes whose first field is not encoded as first.
func read(r kv.Reader, after Cursor, most int, first []byte, keep func(*Change) bool) (Batch, error) {
	const batchBytes, unpacking = 1 << 20, 24
	h := loadHead(r)
	if err := h.keeps(after); err != nil || !after.Before(h.Cursor) {
		return Batch{Cursor: after}, err
	}

	batch, read := Batch{Cursor: after}, 0
	for key, value := range r.Scan(changesKey, kv.Uint(after.Commit+1)) {
		commit := kv.ParseUint(key)
		if (read >= batchBytes || len(batch.Changes) >= most) && commit != batch.Cursor.Commit {
			return batch, nil
		}
		if !bytes.HasPrefix(value[1:], first) { // the byte before it counts the fields
			batch.Passed, batch.Cursor.Commit, read = true, commit, read+len(value)
			continue
		}
		change := kv.Decode[Change](value)
		batch.Passed, change.Cursor, change.Index = true, Cursor{History: after.History, Commit: commit}, kv.ParseUint(key[len(kv.Uint(0)):])
		if batch.Cursor.Commit, read = commit, read+len(value)+unpacking*len(change.Packed)+change.Refers; keep(change) {
			batch.Changes = append(batch.Changes, change)
		}
	}
	batch.Cursor.Commit = h.Cursor.Commit
	return batch, nil
}
