package events_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/events"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/testing/testengine"
	"github.com/graft/graft/internal/testing/testkit"
)

var name = events.TableName{Table: "t"}

func draft(e *testengine.Engine) *events.Draft {
	return testengine.Read(e, func(r kv.Reader) *events.Draft { return events.Find(r, "t").Draft(r) })
}

func parts(e *testengine.Engine) []events.Part {
	return testengine.Read(e, func(r kv.Reader) []events.Part {
		return slices.Collect(events.Find(r, "t").Parts(r, 0, 1<<62))
	})
}

// live returns the events that have not expired, and checks the table's counts.
func live(t *rapid.T, e *testengine.Engine) []column.Event {
	return testengine.Read(e, func(r kv.Reader) (all []column.Event) {
		table, stored, tail := events.Find(r, "t"), 0, 0
		for p := range table.Parts(r, 0, table.Next) {
			part := table.Open(r, p, new(column.Scratch))
			stored += part.Len()
			if !p.Sealed() {
				tail += p.RowBytes
			}
			for row := range part.Len() {
				if event := part.Event(row); event.UnixMilli >= table.ExpiryCutoff(engine.At(e.Now)) {
					all = append(all, event)
				}
			}
		}
		if table.StoredEvents != int64(stored) || table.TailBytes != tail {
			t.Fatalf("the table is %+v, with %d events and a tail of %d bytes", table, stored, tail)
		}
		return all
	})
}

func TestATableAgreesWithAListThroughSealsAndExpiry(t *testing.T) {
	const ttl = 20 * time.Second
	testkit.Property(t, 100, func(rt *rapid.T) {
		e := testengine.Open(t)
		testengine.Do(e, events.PutTable{TableName: name, SetTTL: true, TTL: new(ttl)})
		var model []column.Event
		var pending *events.Draft // is sealed only at a later step, so other commands can come in between
		for range rapid.IntRange(1, 40).Draw(rt, "steps") {
			switch rapid.IntRange(0, 5).Draw(rt, "step") {
			case 0:
				e.Now = e.Now.Add(time.Duration(rapid.IntRange(1, 9).Draw(rt, "seconds")) * time.Second)
				if rapid.Bool().Draw(rt, "clean") {
					e.DoChores()
				}
				lastExpired := e.Now.Add(-ttl).UnixMilli()
				model = slices.DeleteFunc(model, func(old column.Event) bool { return old.UnixMilli <= lastExpired })
			case 1, 2:
				next := draft(e)
				if pending != nil {
					testengine.Do(e, pending.Build())
					pending = nil
				} else {
					pending = next
				}
			default:
				model = ingest(rt, e, model, ttl)
			}
			if got := live(rt, e); !slices.Equal(got, model) {
				rt.Fatalf("the table has %d events, and the model %d", len(got), len(model))
			}
		}
		e.Now = e.Now.Add(2 * ttl)
		e.DoChores()
		if parts(e) != nil {
			rt.Fatalf("these parts have outlived their events: %+v", parts(e))
		}
	})
}

// ingest sends a random batch, checks the counts in the result, and returns the model with the new events added.
func ingest(t *rapid.T, e *testengine.Engine, model []column.Event, ttl time.Duration) []column.Event {
	command, want := events.Ingest{TableName: name}, events.Ingested{}
	for range rapid.IntRange(0, 6).Draw(t, "events") {
		event := column.Event{
			ID:        fmt.Sprint(rapid.IntRange(0, 9).Draw(t, "id")),
			UnixMilli: e.Now.UnixMilli(),
			Data:      `"` + strings.Repeat("x", rapid.SampledFrom([]int{0, 3000}).Draw(t, "bytes")) + `"`,
		}
		sent := &events.NewEvent{ID: &event.ID, Data: []byte(event.Data)}
		if rapid.IntRange(0, 3).Draw(t, "timed") > 0 {
			shift := time.Duration(rapid.IntRange(-2, 1).Draw(t, "tens")) * 10 * time.Second
			event.UnixMilli = e.Now.Truncate(10 * time.Second).Add(shift).UnixMilli()
			sent.Timestamp = new(engine.Instant(event.UnixMilli))
		}
		command.Events = append(command.Events, sent)
		switch {
		case event.UnixMilli <= e.Now.Add(-ttl).UnixMilli():
			want.Expired++
		case slices.ContainsFunc(model, func(old column.Event) bool {
			return old.ID == event.ID && (sent.Timestamp == nil || old.UnixMilli == event.UnixMilli)
		}):
			want.Duplicates++
		default:
			want.Stored++
			model = append(model, event)
		}
	}
	got := testengine.Do(e, command)
	got.Prefix = ""
	if got != want {
		t.Fatalf("got %+v, want %+v", got, want)
	}
	return model
}

func batch(from, count int, step time.Duration) events.Ingest {
	command := events.Ingest{TableName: name}
	for i := from; i < from+count; i++ {
		command.Events = append(command.Events, &events.NewEvent{
			ID:        new(fmt.Sprint(i)),
			Timestamp: new(engine.Instant(0).Add(time.Duration(i) * step)),
			Data:      []byte(`{"a":1}`),
		})
	}
	return command
}

func TestYearsOfSparseEventsMakeFewBlocksAndEachIsFoundAgain(t *testing.T) {
	e := testengine.Open(t)
	testengine.Do(e, events.PutTable{TableName: name})
	for i := range 70 {
		testengine.Do(e, batch(1100*i, 1100, 2*time.Hour))
		testengine.Do(e, draft(e).Build())
	}
	if len(parts(e)) > 6 {
		t.Errorf("17 years take %d blocks", len(parts(e)))
	}
	if again := testengine.Do(e, batch(0, 77_001, 2*time.Hour)); again.Duplicates != 77_000 || again.Stored != 1 {
		t.Errorf("sent again, they are %+v", again)
	}

	testengine.Do(e, events.DeleteTable{TableName: name})
	testengine.Do(e, events.PutTable{TableName: name})
	e.DoChores()
	if left := testengine.Read(e, func(r kv.Reader) int { return kv.Count(r, "v", 100) }); left != 2 {
		t.Errorf("%d records are left, not just the new table and the counter", left)
	}
}
