package events

import (
	"bytes"

	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/column"
)

// The sizes of the parts in a tail. Ingest depends on them when it is applied, so changing one requires a new
// engine.Format.
const (
	// While the last part is smaller than appendableBytes, Ingest rewrites it with the new events added. Otherwise
	// every small batch would become a part of its own.
	appendableBytes = 4 << 10
	// A part ends when it reaches either of these sizes.
	fullPartBytes = 512 << 10
	fullPartRows  = 4096
)

// appendable reports whether Ingest would extend the part, provided that the part is the table's last.
func (p Part) appendable() bool {
	return !p.Sealed() && p.RowBytes < appendableBytes
}

// appender adds events to the end of a table's tail. It buffers one part, so call flush after the last event.
type appender struct {
	table *Table
	w     kv.Writer

	// The buffered part, its index entries and its rows. rows is nil if no part is buffered.
	part    Part
	entries []uint64
	rows    []byte
}

func (a *appender) add(id string, unixMilli int64, data []byte) {
	if a.rows == nil {
		a.startPart(unixMilli)
	}
	row := uint64(len(a.entries))
	a.entries = append(a.entries, hashID(id)|row)
	a.rows = column.AppendRow(a.rows, id, unixMilli, data)
	a.part.Oldest = min(a.part.Oldest, unixMilli)
	a.part.Newest = max(a.part.Newest, unixMilli)
	a.table.Next++

	if len(a.rows) >= fullPartBytes || len(a.entries) == fullPartRows {
		a.flush()
	}
}

// startPart moves the table's last part into the buffer if that part is appendable, and otherwise starts a new part.
func (a *appender) startPart(firstTimestamp int64) {
	t := a.table
	last, ok := t.partEndingAt(a.w, t.Next)
	if !ok || !last.appendable() {
		a.part = Part{From: t.Next, Oldest: firstTimestamp, Newest: firstTimestamp}
		return
	}
	a.part = last
	a.entries = t.partIndex(a.w, last).appendEntries(nil, 0)
	a.rows = bytes.Clone(t.partData(a.w, last))
	t.removePart(a.w, last)
}

// flush stores the buffered part, if there is one.
func (a *appender) flush() {
	if a.rows == nil {
		return
	}
	a.part.To = a.table.Next
	a.part.RowBytes = len(a.rows)
	a.table.addPart(a.w, a.part, makeIndex(a.entries), a.rows)
	a.entries = nil
	a.rows = nil
}
