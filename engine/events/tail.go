package events

import (
	"bytes"

	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/column"
)

// A part of the tail is appended to while it is below openBytes, and ends after fullBytes or fullRows.
// Apply depends on these, so changing one takes a new format.
const openBytes, fullBytes, fullRows = 4 << 10, 512 << 10, 4096

// appender writes to the end of a table's tail.
type appender struct {
	table   *Table
	w       kv.Writer
	part    Part
	entries []uint64
	rows    []byte
}

func (a *appender) add(id string, unixMilli int64, data []byte) {
	t := a.table
	if a.rows == nil {
		a.part = Part{From: t.Next, Oldest: unixMilli, Newest: unixMilli}
		if last, ok := t.before(a.w, t.Next); ok && last.appendable() {
			a.part, a.entries, a.rows = last, t.index(a.w, last).appendEntries(nil, 0), bytes.Clone(t.data(a.w, last))
			t.remove(a.w, last)
		}
	}
	a.entries, a.rows = append(a.entries, hashID(id)|uint64(len(a.entries))), column.AppendRow(a.rows, id, unixMilli, data)
	a.part.Oldest, a.part.Newest = min(a.part.Oldest, unixMilli), max(a.part.Newest, unixMilli)
	if t.Next++; len(a.rows) >= fullBytes || len(a.entries) == fullRows {
		a.flush()
	}
}

func (p Part) appendable() bool { return !p.Sealed() && p.RowBytes < openBytes }

func (a *appender) flush() {
	if a.rows != nil {
		a.part.To, a.part.RowBytes = a.table.Next, len(a.rows)
		a.table.add(a.w, a.part, makeIndex(a.entries), a.rows)
		a.entries, a.rows = nil, nil
	}
}
