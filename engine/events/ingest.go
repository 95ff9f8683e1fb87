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

	// A timestamp must be in the years 0 to 9999.
	minTimestamp = -62167219200000
	maxTimestamp = 253402300799999

	// changeOverhead estimates the size of one event's change in the feed, apart from the event's id and data.
	changeOverhead = 100
)

// NewEvent is an event as a client sends it.
type NewEvent struct {
	// ID is optional. By default, Ingest generates one.
	ID *string `cbor:"1,keyasint,omitempty"`
	// Timestamp is optional. By default, it is the time of the command.
	Timestamp *engine.Instant `cbor:"2,keyasint,omitempty"`
	// Data must be canonical JSON.
	Data json.RawMessage `cbor:"3,keyasint"`
}

func (e *NewEvent) validate() error {
	switch {
	case e.ID != nil && len(*e.ID) > maxIDBytes:
		return fault.New(fault.LimitExceeded, "its id has %d bytes, and the limit is %d", len(*e.ID), maxIDBytes)
	case e.ID != nil && (*e.ID == "" || strings.ContainsFunc(*e.ID, unicode.IsControl)):
		return fault.New(fault.BadInput, "its id must be one line of text: leave it out to have one made")
	case e.Timestamp != nil && (*e.Timestamp < minTimestamp || *e.Timestamp > maxTimestamp):
		return fault.New(fault.BadInput, "its timestamp is not in the years 0 to 9999: give epoch milliseconds")
	case len(e.Data) == 0 || string(e.Data) == "null":
		return fault.New(fault.BadInput, "it has no data")
	case len(e.Data) > maxDataBytes:
		return fault.New(fault.LimitExceeded, "its data has %d bytes, and the limit is %d", len(e.Data), maxDataBytes)
	case isTooDeep(e.Data):
		return fault.New(fault.LimitExceeded, "its data is nested more than %d deep", rawjson.MaxDepth)
	}
	return nil
}

// isTooDeep counts the opening brackets first, which is much faster than measuring the depth and is usually enough.
func isTooDeep(data []byte) bool {
	brackets := bytes.Count(data, []byte("{")) + bytes.Count(data, []byte("["))
	return brackets > rawjson.MaxDepth && rawjson.Depth(data) > rawjson.MaxDepth
}

// Ingest appends events to a table, except those that have already expired and those that are duplicates.
//
// An event is a duplicate if the table has an unexpired event with the same id and timestamp. An event that is sent
// without a timestamp is a duplicate if the table has any unexpired event with the same id.
type Ingest struct {
	TableName
	Events []*NewEvent `cbor:"2,keyasint"`
}

// Ingested is the result of Ingest. It counts what became of the events.
type Ingested struct {
	Stored     int32 `cbor:"1,keyasint,omitempty"`
	Duplicates int32 `cbor:"2,keyasint,omitempty"`
	Expired    int32 `cbor:"3,keyasint,omitempty"`
	// Prefix is the start of every id that the command has generated. See Ingest.ID.
	Prefix string `cbor:"4,keyasint"`
}

// ID returns the id of Events[i]: either the one that was sent, or the one that the command has generated.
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

// Apply implements engine.Command.
func (c Ingest) Apply(tx *engine.Tx) (Ingested, error) {
	return updateTable(tx, c.Table, func(t *Table) (Ingested, error) { return c.appendTo(tx, t), nil })
}

func (c Ingest) appendTo(tx *engine.Tx, t *Table) Ingested {
	now := tx.Instant()
	cutoff := t.ExpiryCutoff(now)
	firstNumber := t.Next
	result := Ingested{Prefix: fmt.Sprintf("%x-%x-", now, firstNumber)}
	seen := c.findStored(tx, t, cutoff)

	tail := appender{table: t, w: tx}
	feedBytes := 0
	for i, event := range c.Events {
		id := c.ID(result, i)
		unixMilli := int64(*cmp.Or(event.Timestamp, &now))
		switch {
		case unixMilli < cutoff:
			result.Expired++
		case seen[eventKey{id, unixMilli}], event.Timestamp == nil && seen[eventKey{id, anyTime}]:
			result.Duplicates++
		default:
			if event.ID != nil {
				seen.add(id, unixMilli) // the event may be repeated later in this batch
			}
			tail.add(id, unixMilli, event.Data)
			result.Stored++
			feedBytes += len(id) + len(event.Data) + changeOverhead
		}
	}
	tail.flush()

	if result.Stored > 0 {
		tx.Emit(feed.Change{
			Kind:   Kind,
			Op:     feed.Created,
			Key:    t.Name,
			Needs:  ReadScope(t.Name),
			Packed: codec.Encode(Run{Table: t.ID, From: firstNumber, To: t.Next}),
			Refers: feedBytes,
		})
	}
	return result
}

// eventKey identifies an event when looking for duplicates.
type eventKey struct {
	id        string
	unixMilli int64
}

// anyTime is a wildcard timestamp. An eventKey with anyTime stands for every event with that id.
const anyTime = math.MinInt64

// eventSet contains two keys for each event: one with its timestamp, and one with anyTime.
type eventSet map[eventKey]bool

func (s eventSet) add(id string, unixMilli int64) {
	s[eventKey{id, unixMilli}] = true
	s[eventKey{id, anyTime}] = true
}

// findStored looks up the ids of the command's events in the table, so that duplicates can be recognised. It returns
// the unexpired events that it finds.
func (c Ingest) findStored(r kv.Reader, t *Table, cutoff int64) eventSet {
	var wanted []Wanted
	positionByID := map[string]int{}
	for _, event := range c.Events {
		if event.ID == nil {
			continue
		}
		w := Wanted{ID: *event.ID, Oldest: cutoff, Newest: maxTimestamp}
		if event.Timestamp != nil {
			w.Oldest = max(cutoff, int64(*event.Timestamp))
			w.Newest = int64(*event.Timestamp)
		}
		// An id that is sent several times is looked up once, in a range that covers all its timestamps.
		if i, repeated := positionByID[w.ID]; repeated {
			wanted[i].Oldest = min(wanted[i].Oldest, w.Oldest)
			wanted[i].Newest = max(wanted[i].Newest, w.Newest)
			continue
		}
		positionByID[w.ID] = len(wanted)
		wanted = append(wanted, w)
	}

	stored := make(eventSet, 2*len(wanted))
	t.Seek(r, wanted, func(id string, at Location) { stored.add(id, at.UnixMilli) })
	return stored
}
