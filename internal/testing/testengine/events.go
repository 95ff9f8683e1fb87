package testengine

import (
	"time"

	"pgregory.net/rapid"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/events"
)

// Events is the Generator of the events domain. A Seal command replaces a range of a table's events with a compressed
// block, and the generator guesses that range. It sends no real block or index of ids, so a sealed event can no longer
// be found by its id.
func Events(t *rapid.T) (request engine.Request, valid bool) {
	name := events.TableName{Table: drawOneOf(t, "table", "a", "a", "b")}
	event := &events.NewEvent{
		ID:        drawOptional(t, "id", "x", "y"),
		Data:      []byte(`{"n":1}`),
		Timestamp: drawOptional(t, "timestamp", engine.At(startTime.Add(5*time.Second))),
	}

	switch rapid.IntRange(0, 9).Draw(t, "command") {
	case 0, 1, 2:
		return encode(events.PutTable{TableName: name, SetTTL: true, TTL: drawOptional(t, "ttl", 5*time.Second)})
	case 3:
		return encode(events.DeleteTable{TableName: name})
	case 4:
		run := events.Run{Table: 1, To: rapid.Uint64Range(1, 4).Draw(t, "to")}
		return encode(events.Seal{Name: name.Table, Run: run, Index: make([]byte, 16), Block: []byte("x")})
	default:
		return encode(events.Ingest{TableName: name, Events: []*events.NewEvent{event, event}})
	}
}
