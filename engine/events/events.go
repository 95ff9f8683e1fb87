// Package events is the state machine's half of the events domain: tables of JSON events, each with an id and a
// timestamp. Package eventsvc runs the queries.
//
// A table (table.go) numbers its events in the order in which they arrive, and stores them in parts (part.go). A part
// holds a run of consecutive events. Ingest (ingest.go) appends events as plain rows to the table's tail (tail.go).
// Later the leader seals the start of the tail: it turns those rows into a compressed block of columns (seal.go).
// Each part has an index of its ids, by which Ingest finds duplicates (index.go). The leader also removes expired parts
// and deleted tables (clean.go).
//
// The leader builds a block outside the state machine and proposes the finished bytes. If each node compressed the
// block itself, nodes on different releases could store different bytes.
package events

import (
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/internal/base/names"
)

// The keys of this domain. Each comment says what follows the prefix in a key, and after the colon what the value is.
//
// A table's content is stored under the table's id, not its name. So a deleted table's name is free at once, while
// its content is removed in pieces.
const (
	tablesKey   = "vt" // + name: Table
	serialKey   = "vn" // a counter that gives tables their ids, and also rises for Stamp
	contentKey  = "vc" // + table id + headerKey, indexKey or dataKey + Part.To
	headerKey   = "h"  // the Part
	indexKey    = "i"  // the part's idIndex
	dataKey     = "d"  // the part's rows or block
	unsealedKey = "vs" // + name: empty; marks a table whose tail is large enough to seal
	timersKey   = "vx" // + time + name: empty; the time is when a part of the table may next expire
	droppedKey  = "vd" // + table id: empty; marks a deleted table whose content is still to be removed
)

const timers = engine.Timers(timersKey)

// Kind is the kind of this domain's changes in the feed.
const Kind feed.Kind = "EVENT"

const domain = "events"

// ReadScope returns the scope for reading a table. If table is empty, it returns the scope for reading all tables.
func ReadScope(table string) access.Scope {
	return access.Read(domain, table)
}

var tableNames = names.Rule{MaxLength: 128, LeadingUnderscore: true}

// TableName is embedded by the commands that change one table, and names that table.
type TableName struct {
	Table string `cbor:"1,keyasint"`
}

// Needs implements engine.Command.
func (n TableName) Needs() access.Scope { return access.Write(domain, n.Table) }

// Validate implements engine.Command.
func (n TableName) Validate() error { return tableNames.Check("table", n.Table) }

// forNodes is embedded by the commands that only nodes send.
type forNodes struct{}

// Needs implements engine.Command.
func (forNodes) Needs() access.Scope { return access.Admin }

// Validate implements engine.Command.
func (forNodes) Validate() error { return nil }
