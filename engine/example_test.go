package engine_test

import (
	"fmt"
	"log"
	"os"
	"path/filepath"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

// reserveSeats is a command that reserves seats for a show. Its result is the number of seats that are left.
type reserveSeats struct {
	Show  string `cbor:"1,keyasint"`
	Seats int32  `cbor:"2,keyasint"`
}

func (reserveSeats) Op() string { return "tickets.reserve" }

func (c reserveSeats) Needs() access.Scope { return access.Write("tickets", c.Show) }

func (c reserveSeats) Validate() error { return fault.CheckRange("seats", &c.Seats, 1, 100) }

func (c reserveSeats) Apply(tx *engine.Tx) (int, error) {
	const capacity = 100
	reserved := int(kv.Add(tx, "tickets/"+c.Show, int(c.Seats)))
	if reserved > capacity {
		// Returning a fault undoes the write above.
		return 0, fault.New(fault.Conflict, "%d seats are too many", c.Seats)
	}
	return capacity - reserved, nil
}

// This example defines a command, and applies a log entry with three requests for that command. In a cluster,
// cluster.Write checks Needs and Validate first, and Raft delivers the entries.
func Example() {
	e, cleanUp := openEngine([]engine.Handler{engine.Handle[reserveSeats]()})
	defer cleanUp()

	entry := engine.Entry{
		Index:     1,
		UnixMilli: time.Now().UnixMilli(),
		Requests: []engine.Request{
			engine.NewRequest(reserveSeats{Show: "hamlet", Seats: 60}, "alice"),
			engine.NewRequest(reserveSeats{Show: "hamlet", Seats: 50}, "bob"),
			engine.NewRequest(reserveSeats{Show: "hamlet", Seats: 30}, "carol"),
		},
	}
	results, err := e.Apply([]engine.Entry{entry})
	exitOnError(err)

	for _, result := range results[0] {
		left, err := engine.ValueOf[int](result)
		if err != nil {
			fmt.Println("refused:", err)
			continue
		}
		fmt.Println(left, "seats left")
	}
	// Output:
	// 40 seats left
	// refused: 50 seats are too many
	// 10 seats left
}

// openEngine opens an empty state in a temporary directory.
func openEngine(handlers []engine.Handler) (e *engine.Engine, cleanUp func()) {
	dir, err := os.MkdirTemp("", "graft-example")
	exitOnError(err)
	e, err = engine.Open(filepath.Join(dir, "state.db"), handlers, exitOnError)
	exitOnError(err)
	return e, func() {
		exitOnError(e.Close())
		exitOnError(os.RemoveAll(dir))
	}
}

func exitOnError(err error) {
	if err != nil {
		log.Fatal(err)
	}
}
