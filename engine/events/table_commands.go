package events

import (
	"math"
	"reflect"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/filter"
	"github.com/graft/graft/engine/kv"
)

const (
	maxTables       = 10_000
	maxSearchFields = 100
)

// PutTable creates a table, or changes the settings of an existing one.
type PutTable struct {
	TableName
	// TTL is stored only if SetTTL is true, and SearchFields only if SetSearchFields is true. Both settings are
	// described on the type Table.
	SetTTL          bool           `cbor:"2,keyasint,omitempty"`
	TTL             *time.Duration `cbor:"3,keyasint,omitempty"`
	SetSearchFields bool           `cbor:"4,keyasint,omitempty"`
	SearchFields    []string       `cbor:"5,keyasint"`
	// IfExists is an optional precondition. If it is true, the table must exist. If it is false, the table must not.
	IfExists *bool `cbor:"6,keyasint,omitempty"`
}

// Op implements engine.Command.
func (PutTable) Op() string { return "events.putTable" }

// AllowedOnFullDisk implements engine.FullDiskCommand, because setting a shorter TTL frees space.
func (PutTable) AllowedOnFullDisk() {}

// Validate implements engine.Command.
func (c PutTable) Validate() error {
	if c.TTL != nil && *c.TTL < time.Millisecond {
		return fault.New(fault.BadInput, "ttl must be 1ms or more: null keeps events for good")
	}
	if len(c.SearchFields) > maxSearchFields {
		return fault.New(fault.LimitExceeded, "a table may name %d searchFields", maxSearchFields)
	}
	if err := c.TableName.Validate(); err != nil {
		return err
	}
	for _, path := range c.SearchFields {
		if err := filter.CheckPath(path); err != nil {
			return err
		}
	}
	return nil
}

// Apply implements engine.Command.
func (c PutTable) Apply(tx *engine.Tx) (*Table, error) {
	old, errNotFound := Need(tx, c.Table)
	exists := old != nil
	if c.IfExists != nil && *c.IfExists != exists {
		if exists {
			return nil, fault.New(fault.Conflict, "the table %s exists already", c.Table)
		}
		return nil, errNotFound
	}

	var t Table
	if exists {
		t = *old
	} else {
		if kv.Count(tx, tablesKey, maxTables) == maxTables {
			return nil, fault.New(fault.LimitExceeded, "a cluster may have %d event tables", maxTables)
		}
		id := kv.Add(tx, serialKey, 1)
		t = Table{ID: id, Name: c.Table, NewestSealed: math.MinInt64, Oldest: math.MaxInt64}
	}

	if c.SetTTL {
		t.TTL = c.TTL
	}
	if c.SetSearchFields {
		t.SearchFields = c.SearchFields
	}
	// DeepEqual, unlike slices.Equal, tells nil from an empty list.
	if exists && !reflect.DeepEqual(t.SearchFields, old.SearchFields) {
		changeStamp(tx)
	}
	saveTable(tx, old, &t)
	return &t, nil
}

// DeleteTable deletes a table, and reports whether it existed. Its events become unreadable at once, and the cleaning
// chore removes them from the state later.
type DeleteTable struct{ TableName }

// Op implements engine.Command.
func (DeleteTable) Op() string { return "events.deleteTable" }

// AllowedOnFullDisk implements engine.FullDiskCommand.
func (DeleteTable) AllowedOnFullDisk() {}

// Apply implements engine.Command.
func (c DeleteTable) Apply(tx *engine.Tx) (bool, error) {
	t := Find(tx, c.Table)
	if t == nil {
		return false, nil
	}
	saveTable(tx, t, nil)
	changeStamp(tx)
	tx.Put(droppedKey+kv.Uint(t.ID), nil)
	tx.Emit(feed.Change{Kind: Kind, Op: feed.Deleted, Key: t.Name, Needs: ReadScope(t.Name)})
	return true, nil
}
