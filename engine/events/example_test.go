package events_test

import (
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/events"
	"github.com/graft/graft/engine/kv"
)

// This example creates a table, sends it the same event twice, and finds the event by its id.
// In a running node, the entries that Engine.Apply gets come from the Raft log.
func Example() {
	dir, err := os.MkdirTemp("", "events")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(dir)
	state, err := engine.Open(filepath.Join(dir, "state.db"), events.Handlers(), func(err error) { panic(err) })
	if err != nil {
		panic(err)
	}
	defer state.Close()

	payments := events.TableName{Table: "payments"}
	create := events.PutTable{TableName: payments}
	ingest := events.Ingest{TableName: payments, Events: []*events.NewEvent{
		{ID: new("pay-1"), Data: []byte(`{"city":"Pune"}`)},
		{ID: new("pay-2"), Data: []byte(`{"city":"Oslo"}`)},
		{ID: new("pay-2"), Data: []byte(`{"city":"Oslo"}`)},
	}}
	results, err := state.Apply([]engine.Entry{{
		Index:     1,
		UnixMilli: time.Date(2030, time.January, 2, 0, 0, 0, 0, time.UTC).UnixMilli(),
		Requests:  []engine.Request{engine.NewRequest(create, "ada"), engine.NewRequest(ingest, "ada")},
	}})
	if err != nil {
		panic(err)
	}
	ingested, err := engine.ValueOf[events.Ingested](results[0][1])
	if err != nil {
		panic(err)
	}
	fmt.Printf("%d stored, %d duplicate\n", ingested.Stored, ingested.Duplicates)

	err = state.View(func(r kv.Reader) error {
		table, err := events.Need(r, "payments")
		if err != nil {
			return err
		}
		until := time.Date(2031, time.January, 1, 0, 0, 0, 0, time.UTC)
		wanted := []events.Wanted{{ID: "pay-2", Newest: until.UnixMilli()}}
		table.Seek(r, wanted, func(id string, at events.Location) {
			day := time.UnixMilli(at.UnixMilli).UTC().Format(time.DateOnly)
			fmt.Println(id, "is event number", at.Number, "from", day)
		})
		return nil
	})
	if err != nil {
		panic(err)
	}
	// Output:
	// 2 stored, 1 duplicate
	// pay-2 is event number 1 from 2030-01-02
}
