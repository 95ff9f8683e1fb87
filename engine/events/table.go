package events

import (
	"math"
	"reflect"
	"slices"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

// Table is the record of one event table: its settings, its totals, and the numbers that locate its parts.
type Table struct {
	// ID is never reused, even if a table of the same name is created again.
	ID   uint64 `cbor:"1,keyasint"`
	Name string `cbor:"2,keyasint"`
	// TTL is how long after its timestamp an event expires. If it is nil, events never expire.
	TTL *time.Duration `cbor:"3,keyasint,omitempty"`
	// SearchFields are the paths that a search looks at. Nil means all text, and an empty list turns searching off.
	SearchFields []string `cbor:"4,keyasint"`

	// StoredEvents and StoredBytes include the expired events that have not been removed yet.
	StoredEvents int64 `cbor:"5,keyasint,omitempty"`
	StoredBytes  int64 `cbor:"6,keyasint,omitempty"`

	// Next is the number that the next event will get.
	Next uint64 `cbor:"7,keyasint,omitempty"`
	// Tail is the number of the first event that is not sealed. The events from Tail up to Next are the tail.
	Tail uint64 `cbor:"8,keyasint,omitempty"`
	// TailBytes is the size of the tail's rows.
	TailBytes int `cbor:"9,keyasint,omitempty"`
	// NewestSealed is an upper bound of the timestamps in all blocks.
	NewestSealed int64 `cbor:"10,keyasint"`
	// Oldest says when to clean next: no part can be removed until an event with this timestamp has expired.
	// It is math.MaxInt64 if there is no part.
	Oldest int64 `cbor:"11,keyasint"`
}

// Find returns the named table, or nil if it does not exist.
func Find(r kv.Getter, name string) *Table {
	return kv.Load[Table](r, tablesKey+name)
}

// Need returns the named table, or a NotFound error if it does not exist.
func Need(r kv.Getter, name string) (*Table, error) {
	if t := Find(r, name); t != nil {
		return t, nil
	}
	return nil, fault.New(fault.NotFound,
		"there is no event table %s: putEventTable or graft events import makes one", fault.Quote(name))
}

// Tables returns the tables that the caller may read, sorted by name.
func Tables(r kv.Reader, caller access.Caller) []*Table {
	all := kv.DecodeAll[Table](r, tablesKey)
	return slices.DeleteFunc(all, func(t *Table) bool { return !caller.May(ReadScope(t.Name)) })
}

// ExpiryCutoff returns the earliest timestamp that has not expired at the time now. Expired events are removed only a
// whole part at a time, so a reader must skip the events before the cutoff itself.
func (t *Table) ExpiryCutoff(now engine.Instant) int64 {
	if t.TTL == nil {
		return math.MinInt64
	}
	return int64(now.Add(-*t.TTL)) + 1
}

// timerKey returns the key of the table's timer, or "" if the table is nil or has nothing that will expire.
func (t *Table) timerKey() string {
	if t == nil || t.TTL == nil || t.Oldest == math.MaxInt64 {
		return ""
	}
	// An event may be from before 1970, but a timer's time must be above 0.
	due := max(1, engine.Instant(t.Oldest).Add(*t.TTL))
	return timers.Key(due, t.Name)
}

// unsealedKey returns the key that marks the table for sealing, or "" if the table is nil or its tail is too small.
func (t *Table) unsealedKey() string {
	if t == nil || (t.Next-t.Tail < sealRows && t.TailBytes < sealBytes) {
		return ""
	}
	return unsealedKey + t.Name
}

// saveTable replaces a table's record, its timer and its mark for sealing. To create a table, pass nil for old. To
// delete one, pass nil for updated.
func saveTable(w kv.Writer, old, updated *Table) {
	moveIndexKey(w, old.timerKey(), updated.timerKey())
	moveIndexKey(w, old.unsealedKey(), updated.unsealedKey())
	if updated == nil {
		w.Delete(tablesKey + old.Name)
		return
	}
	if !reflect.DeepEqual(updated, old) {
		kv.Save(w, tablesKey+updated.Name, updated)
	}
}

// moveIndexKey deletes the index key before, and stores the key after with an empty value. Either may be "" for no key.
func moveIndexKey(w kv.Writer, before, after string) {
	if before == after {
		return
	}
	if before != "" {
		w.Delete(before)
	}
	if after != "" {
		w.Put(after, nil)
	}
}

// updateTable calls update with a copy of the named table, and saves the copy unless update fails.
func updateTable[R any](tx *engine.Tx, name string, update func(*Table) (R, error)) (result R, err error) {
	old, err := Need(tx, name)
	if err != nil {
		return result, err
	}
	updated := *old
	result, err = update(&updated)
	if err != nil {
		return result, err
	}
	saveTable(tx, old, &updated)
	return result, nil
}
