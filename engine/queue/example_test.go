package queue_test

import (
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/queue"
)

// This example applies commands to a bare engine, as every node does with the entries of the Raft log.
// In a running cluster, send commands with cluster.Write, which also checks the caller's permissions.
func Example() {
	dir, err := os.MkdirTemp("", "queue-example")
	must(err)
	defer os.RemoveAll(dir)
	state, err := engine.Open(filepath.Join(dir, "state.db"), queue.Handlers(), must)
	must(err)
	defer state.Close()

	// A producer adds two items. The lower priority number is delivered first.
	apply(state, queue.Enqueue{
		Namespace: queue.DefaultNamespace,
		Items: []*queue.NewItem{
			{Topic: "mail", Payload: []byte(`"newsletter"`), Priority: 9},
			{Topic: "mail", Payload: []byte(`"password reset"`), Priority: 1},
		},
	})

	// A consumer leases one item.
	dequeued := apply(state, queue.Dequeue{
		Namespace: queue.DefaultNamespace,
		Topics:    []string{"mail"},
		Count:     1,
		Delivery:  12345, // A real sender picks a random number.
		Whole:     true,
	})
	item := dequeued.Items[0]
	fmt.Printf("%s is %s\n", item.Payload, item.State())

	// The consumer acknowledges the item with its receipt, which deletes the item.
	receipt := queue.Receipt{Item: item.ID, Delivery: dequeued.Delivery}.String()
	accepted := apply(state, queue.Ack{Settling: queue.ParseReceipts([]string{receipt})})
	fmt.Println("accepted:", accepted)

	// Output:
	// "password reset" is LEASED
	// accepted: [true]
}

// apply validates a command, applies it as the next entry of the log, and returns its result.
func apply[R any](state *engine.Engine, command engine.Command[R]) R {
	must(command.Validate())
	position, _ := state.Position()
	results, err := state.Apply([]engine.Entry{{
		Index:     position.Index + 1,
		UnixMilli: time.Now().UnixMilli(),
		Requests:  []engine.Request{engine.RequestFrom(access.Root(), command)},
	}})
	must(err)
	result, err := engine.ValueOf[R](results[0][0])
	must(err)
	return result
}

func must(err error) {
	if err != nil {
		panic(err)
	}
}
