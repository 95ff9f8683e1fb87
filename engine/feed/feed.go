// Package feed is the log of changes. Each command appends to it in its own commit, and every
// consumer reads it by cursor, so none can slow a write or miss one.
package feed

import (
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

type head struct {
	Cursor    Cursor `cbor:"1,keyasint"`
	UnixMilli int64  `cbor:"2,keyasint"` // of the last commit
	Trimmed   uint64 `cbor:"3,keyasint"` // the last commit that cannot be read any more
	Bytes     int64  `cbor:"4,keyasint"` // of all stored changes
}

func loadHead(r kv.Reader) *head {
	if h := kv.Load[head](r, headKey); h != nil {
		return h
	}
	return &head{}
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
	kv.Save(w, headKey, h)
	return h.Cursor
}

// StartHistory expires every cursor so far.
func StartHistory(w kv.Writer, at time.Time) {
	h := loadHead(w)
	h.Cursor.History = max(h.Cursor.History+1, uint64(at.UnixMilli()))
	h.Trimmed = h.Cursor.Commit
	kv.Save(w, headKey, h)
}

// Keeps returns an error unless every change behind a cursor can still be read.
func Keeps(r kv.Reader, after Cursor) error { return loadHead(r).keeps(after) }

func (h *head) keeps(after Cursor) error {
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
		change := kv.Decode[Change](value)
		batch.Passed, change.Cursor, change.Index = true, Cursor{History: after.History, Commit: commit}, kv.ParseUint(key[len(kv.Uint(0)):])
		if batch.Cursor.Commit, read = commit, read+len(value)+unpacking*len(change.Packed)+change.Refers; keep(change) {
			batch.Changes = append(batch.Changes, change)
		}
	}
	batch.Cursor.Commit = h.Cursor.Commit
	return batch, nil
}
