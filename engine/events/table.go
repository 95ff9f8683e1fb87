package events

import (
	"cmp"
	"math"
	"reflect"
	"slices"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/filter"
	"github.com/graft/graft/engine/kv"
)

const maxTables, maxSearchFields = 10_000, 100

// Table is a set of events, and the rules for them.
type Table struct {
	ID   uint64         `cbor:"1,keyasint"`
	Name string         `cbor:"2,keyasint"`
	TTL  *time.Duration `cbor:"3,keyasint,omitempty"`
	// SearchFields is nil for all text.
	SearchFields []string `cbor:"4,keyasint"`

	StoredEvents int64 `cbor:"5,keyasint,omitempty"`
	StoredBytes  int64 `cbor:"6,keyasint,omitempty"`
	// Next is the number of the next event, and Tail that of the first one that is not sealed.
	Next uint64 `cbor:"7,keyasint,omitempty"`
	Tail uint64 `cbor:"8,keyasint,omitempty"`
	// TailBytes is the size of the tail.
	TailBytes int `cbor:"9,keyasint,omitempty"`
	// No block has a later event than NewestSealed. No part can be dropped before Oldest has expired.
	NewestSealed int64 `cbor:"10,keyasint"`
	Oldest       int64 `cbor:"11,keyasint"`
}

// Find returns a table, or nil.
func Find(r kv.Getter, name string) *Table { return kv.Load[Table](r, tablesKey+name) }

// Need returns a table that must exist.
func Need(r kv.Getter, name string) (*Table, error) {
	if t := Find(r, name); t != nil {
		return t, nil
	}
	return nil, fault.New(fault.NotFound, "there is no event table %s: putEventTable or graft events import makes one", fault.Quote(name))
}

// Tables returns by name those that the caller may read.
func Tables(r kv.Reader, caller access.Caller) []*Table {
	return slices.DeleteFunc(kv.DecodeAll[Table](r, tablesKey), func(t *Table) bool { return !caller.May(ReadScope(t.Name)) })
}

// Kept returns the earliest timestamp that has not expired.
func (t *Table) Kept(now engine.Instant) int64 {
	if t.TTL == nil {
		return math.MinInt64
	}
	return int64(now.Add(-*t.TTL)) + 1
}

// timerKey returns "" if nothing will expire.
func (t *Table) timerKey() string {
	if t == nil || t.TTL == nil || t.Oldest == math.MaxInt64 {
		return ""
	}
	return timersKey + kv.Uint(uint64(max(1, engine.Instant(t.Oldest).Add(*t.TTL)))) + t.Name
}

func (t *Table) unsealedKey() string {
	if t == nil || t.Next-t.Tail < sealRows && t.TailBytes < sealBytes {
		return ""
	}
	return unsealedKey + t.Name
}

// replace puts a table in place of another of its name, in the indexes too. Either may be nil.
func replace(w kv.Writer, old, t *Table) {
	for _, key := range []func(*Table) string{(*Table).timerKey, (*Table).unsealedKey} {
		before, after := key(old), key(t)
		if before != after && before != "" {
			w.Delete(before)
		}
		if before != after && after != "" {
			w.Put(after, nil)
		}
	}
	if t == nil {
		w.Delete(tablesKey + old.Name)
	} else if !reflect.DeepEqual(t, old) {
		kv.Save(w, tablesKey+t.Name, t)
	}
}

// change runs fn on a table, and saves it unless that fails.
func change[R any](tx *engine.Tx, name string, fn func(*Table) (R, error)) (result R, err error) {
	old, err := Need(tx, name)
	if err != nil {
		return result, err
	}
	t := *old
	if result, err = fn(&t); err == nil {
		replace(tx, old, &t)
	}
	return result, err
}

// PutTable creates or changes a table.
type PutTable struct {
	TableName
	// TTL and SearchFields count only if they are set.
	SetTTL          bool           `cbor:"2,keyasint,omitempty"`
	TTL             *time.Duration `cbor:"3,keyasint,omitempty"`
	SetSearchFields bool           `cbor:"4,keyasint,omitempty"`
	SearchFields    []string       `cbor:"5,keyasint"`
	// IfExists, if set, is whether the table must exist or must not.
	IfExists *bool `cbor:"6,keyasint,omitempty"`
}

// Op implements engine.Command.
func (PutTable) Op() string { return "events.putTable" }

// AllowedOnFullDisk implements engine.FullDiskCommand: a shorter ttl makes room on a full disk.
func (PutTable) AllowedOnFullDisk() {}

// Validate implements engine.Command.
func (c PutTable) Validate() error {
	if c.TTL != nil && *c.TTL < time.Millisecond {
		return fault.New(fault.BadInput, "ttl must be 1ms or more: null keeps events for good")
	}
	if len(c.SearchFields) > maxSearchFields {
		return fault.New(fault.LimitExceeded, "a table may name %d searchFields", maxSearchFields)
	}
	err := c.TableName.Validate()
	for _, path := range c.SearchFields {
		err = cmp.Or(err, filter.CheckPath(path))
	}
	return err
}

// Apply implements engine.Command.
func (c PutTable) Apply(tx *engine.Tx) (*Table, error) {
	old, missing := Need(tx, c.Table)
	var t Table
	switch {
	case c.IfExists != nil && *c.IfExists != (old != nil):
		return nil, cmp.Or(missing, fault.New(fault.Conflict, "the table %s exists already", c.Table))
	case old != nil:
		t = *old
	case kv.Count(tx, tablesKey, maxTables) == maxTables:
		return nil, fault.New(fault.LimitExceeded, "a cluster may have %d event tables", maxTables)
	default:
		t = Table{ID: kv.Add(tx, serialKey, 1), Name: c.Table, NewestSealed: math.MinInt64, Oldest: math.MaxInt64}
	}
	if c.SetTTL {
		t.TTL = c.TTL
	}
	if c.SetSearchFields {
		t.SearchFields = c.SearchFields
	}
	if old != nil && !reflect.DeepEqual(t.SearchFields, old.SearchFields) {
		kv.Add(tx, serialKey, 1)
	}
	replace(tx, old, &t)
	return &t, nil
}

// DeleteTable deletes a table with its events, and reports whether there was one.
type DeleteTable struct{ TableName }

// Op implements engine.Command.
func (DeleteTable) Op() string { return "events.deleteTable" }

// AllowedOnFullDisk implements engine.FullDiskCommand.
func (DeleteTable) AllowedOnFullDisk() {}

// Apply implements engine.Command.
func (c DeleteTable) Apply(tx *engine.Tx) (bool, error) {
	t := Find(tx, c.Table)
	if t != nil {
		replace(tx, t, nil)
		kv.Add(tx, serialKey, 1)
		tx.Put(droppedKey+kv.Uint(t.ID), nil)
		tx.Emit(feed.Change{Kind: Kind, Op: feed.Deleted, Key: t.Name, Needs: ReadScope(t.Name)})
	}
	return t != nil, nil
}
