package testengine

import (
	"time"

	"pgregory.net/rapid"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/events"
)

// Events is a Generator. Its seals are guesses, and hold no real block, so their events have no ids to look up.
func Events(t *rapid.T) (request engine.Request, valid bool) {
	name := events.TableName{Table: rapid.SampledFrom([]string{"a", "a", "b"}).Draw(t, "table")}
	event := &events.NewEvent{
		ID: rapid.Ptr(rapid.SampledFrom([]string{"x", "y"}), true).Draw(t, "id"), Data: []byte(`{"n":1}`),
		Timestamp: rapid.Ptr(rapid.Just(engine.Instant(1893553450000)), true).Draw(t, "timestamp"),
	}
	switch rapid.IntRange(0, 9).Draw(t, "command") {
	case 0, 1, 2:
		return encode(events.PutTable{TableName: name, SetTTL: true, TTL: rapid.Ptr(rapid.Just(5*time.Second), true).Draw(t, "ttl")})
	case 3:
		return encode(events.DeleteTable{TableName: name})
	case 4:
		return encode(events.Seal{Name: name.Table, Run: events.Run{Table: 1, To: rapid.Uint64Range(1, 4).Draw(t, "to")}, Index: make([]byte, 16), Block: []byte("x")})
	}
	return encode(events.Ingest{TableName: name, Events: []*events.NewEvent{event, event}})
}
