package events

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"strconv"
	"strings"
	"unicode"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/codec"
	"github.com/graft/graft/internal/encoding/rawjson"
)

const (
	maxBatch     = 100_000
	maxIDBytes   = 512
	maxDataBytes = 1 << 20
	// The timestamps of the years 0 to 9999.
	earliest, latest = -62167219200000, 253402300799999
)

// NewEvent is an event as it is sent. Its Data is canonical.
type NewEvent struct {
	ID        *string         `cbor:"1,keyasint,omitempty"`
	Timestamp *engine.Instant `cbor:"2,keyasint,omitempty"`
	Data      json.RawMessage `cbor:"3,keyasint"`
}

func (e *NewEvent) validate() error {
	switch {
	case e.ID != nil && len(*e.ID) > maxIDBytes:
		return fault.New(fault.LimitExceeded, "its id has %d bytes, and the limit is %d", len(*e.ID), maxIDBytes)
	case e.ID != nil && (*e.ID == "" || strings.ContainsFunc(*e.ID, unicode.IsControl)):
		return fault.New(fault.BadInput, "its id must be one line of text: leave it out to have one made")
	case e.Timestamp != nil && (*e.Timestamp < earliest || *e.Timestamp > latest):
		return fault.New(fault.BadInput, "its timestamp is not in the years 0 to 9999: give epoch milliseconds")
	case len(e.Data) == 0 || string(e.Data) == "null":
		return fault.New(fault.BadInput, "it has no data")
	case len(e.Data) > maxDataBytes:
		return fault.New(fault.LimitExceeded, "its data has %d bytes, and the limit is %d", len(e.Data), maxDataBytes)
	case bytes.Count(e.Data, []byte("{"))+bytes.Count(e.Data, []byte("[")) > rawjson.MaxDepth && rawjson.Depth(e.Data) > rawjson.MaxDepth:
		return fault.New(fault.LimitExceeded, "its data is nested more than %d deep", rawjson.MaxDepth)
	}
	return nil
}

// Ingest stores the events that are new and have not expired.
type Ingest struct {
	TableName
	Events []*NewEvent `cbor:"2,keyasint"`
}

// Ingested is the result of Ingest.
type Ingested struct {
	Stored     int32 `cbor:"1,keyasint,omitempty"`
	Duplicates int32 `cbor:"2,keyasint,omitempty"`
	Expired    int32 `cbor:"3,keyasint,omitempty"`
	// Prefix starts the ids that were made.
	Prefix string `cbor:"4,keyasint"`
}

// ID returns the id of an event of the command.
func (c Ingest) ID(result Ingested, i int) string {
	if id := c.Events[i].ID; id != nil {
		return *id
	}
	return result.Prefix + strconv.Itoa(i)
}

// Op implements engine.Command.
func (Ingest) Op() string { return "events.ingest" }

// Validate implements engine.Command.
func (c Ingest) Validate() error {
	if len(c.Events) > maxBatch {
		return fault.New(fault.LimitExceeded, "a batch may have %d events: send them in parts", maxBatch)
	}
	for i, event := range c.Events {
		if err := event.validate(); err != nil {
			return fmt.Errorf("events[%d]: %w", i, err)
		}
	}
	return c.TableName.Validate()
}

// sent is an event that has been sent. With anyTime, it stands for all with its id.
type sent struct {
	id        string
	unixMilli int64
}

const anyTime = math.MinInt64

// known returns what is stored of the events that have ids.
func (c Ingest) known(r kv.Reader, t *Table, kept int64) map[sent]bool {
	var wanted []Wanted
	places := map[string]int{}
	for _, event := range c.Events {
		if event.ID == nil {
			continue
		}
		w := Wanted{ID: *event.ID, Oldest: kept, Newest: latest}
		if event.Timestamp != nil {
			w.Oldest, w.Newest = max(kept, int64(*event.Timestamp)), int64(*event.Timestamp)
		}
		if i, again := places[w.ID]; again {
			wanted[i].Oldest, wanted[i].Newest = min(wanted[i].Oldest, w.Oldest), max(wanted[i].Newest, w.Newest)
		} else {
			places[w.ID], wanted = len(wanted), append(wanted, w)
		}
	}
	known := make(map[sent]bool, 2*len(wanted))
	t.Seek(r, wanted, func(id string, at Sighting) { known[sent{id, at.UnixMilli}], known[sent{id, anyTime}] = true, true })
	return known
}

// Apply implements engine.Command.
func (c Ingest) Apply(tx *engine.Tx) (Ingested, error) {
	return change(tx, c.Table, func(t *Table) (Ingested, error) {
		now, kept := tx.Instant(), t.Kept(tx.Instant())
		result, known := Ingested{Prefix: fmt.Sprintf("%x-%x-", now, t.Next)}, c.known(tx, t, kept)
		tail, stored := appender{table: t, w: tx}, Run{Table: t.ID, From: t.Next}
		size := 0
		for i, event := range c.Events {
			id, at := c.ID(result, i), int64(*cmp.Or(event.Timestamp, &now))
			switch {
			case at < kept:
				result.Expired++
			case known[sent{id, at}] || event.Timestamp == nil && known[sent{id, anyTime}]:
				result.Duplicates++
			default:
				if event.ID != nil {
					known[sent{id, at}], known[sent{id, anyTime}] = true, true
				}
				tail.add(id, at, event.Data)
				result.Stored, size = result.Stored+1, size+len(id)+len(event.Data)+changeOverhead
			}
		}
		if tail.flush(); result.Stored > 0 {
			stored.To = t.Next
			tx.Emit(feed.Change{Kind: Kind, Op: feed.Created, Key: t.Name, Needs: ReadScope(t.Name), Packed: codec.Encode(stored), Refers: size})
		}
		return result, nil
	})
}

// changeOverhead is about what a change takes beside its event.
const changeOverhead = 100

// Run is the events that one command has stored. The feed has it in their place.
type Run struct {
	Table uint64 `cbor:"1,keyasint"`
	From  uint64 `cbor:"2,keyasint"`
	To    uint64 `cbor:"3,keyasint"`
}

// RunOf returns the Run in a change, or nil.
func RunOf(change *feed.Change) *Run {
	if change.Kind != Kind || change.Packed == nil {
		return nil
	}
	return kv.Decode[Run](change.Packed)
}
