// Package events keeps tables of events. A table numbers its events as they come, and stores them in parts,
// each of which is a run of numbers: first as rows in its tail, and then sealed into blocks of columns.
//
// The leader builds a block outside the state machine, and proposes its bytes, since what a compressor writes may
// differ from one release to the next.
package events

import (
	"regexp"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
)

// All that a table holds is under its id, so that it can be let go of at once and removed in pieces.
const (
	tablesKey   = "vt" // + name: Table
	serialKey   = "vn" // counter, for the ids of tables, and of changes to the set of blocks
	contentKey  = "vc" // + table id + one of the next three + Part.To
	headerKey   = "h"  // Part
	indexKey    = "i"  // index
	dataKey     = "d"  // rows, or a block
	unsealedKey = "vs" // + name: nothing
	timersKey   = "vx" // + time + name: nothing
	droppedKey  = "vd" // + table id: nothing
)

// Kind is the kind of this domain's changes.
const Kind feed.Kind = "EVENT"

const domain = "events"

// ReadScope returns the scope for reading a table, or every one if it is empty.
func ReadScope(table string) access.Scope { return access.Read(domain, table) }

var validName = regexp.MustCompile(`^[A-Za-z0-9_][A-Za-z0-9._-]{0,127}$`)

// TableName names the table that a command changes.
type TableName struct {
	Table string `cbor:"1,keyasint"`
}

// Needs implements engine.Command.
func (n TableName) Needs() access.Scope { return access.Write(domain, n.Table) }

// Validate implements engine.Command.
func (n TableName) Validate() error {
	if !validName.MatchString(n.Table) {
		return fault.New(fault.BadInput, "the table name %s must be 1 to 128 letters, digits, dots, dashes and underscores", fault.Quote(n.Table))
	}
	return nil
}

// forNodes is embedded by the commands that only nodes send.
type forNodes struct{}

// Needs implements engine.Command.
func (forNodes) Needs() access.Scope { return access.Admin }

// Validate implements engine.Command.
func (forNodes) Validate() error { return nil }
