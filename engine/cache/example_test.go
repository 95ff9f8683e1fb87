package cache_test

import (
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/cache"
	"github.com/graft/graft/engine/kv"
)

// This example applies commands to a bare engine, as every node does with the entries of the Raft log.
// In a running cluster, send commands with cluster.Write, which also checks the caller's permissions.
func Example() {
	dir, err := os.MkdirTemp("", "cache-example")
	must(err)
	defer os.RemoveAll(dir)
	state, err := engine.Open(filepath.Join(dir, "state.db"), cache.Handlers(), must)
	must(err)
	defer state.Close()

	// Write an entry that is stale after a minute, and expires after an hour.
	start := time.Date(2030, time.January, 1, 12, 0, 0, 0, time.UTC)
	name := cache.Name{Bucket: cache.DefaultBucket, Key: "greeting"}
	put := cache.Put{
		Name:      name,
		Value:     []byte("hello"),
		Lifetimes: cache.Lifetimes{StaleAfter: new(time.Minute), TTL: new(time.Hour)},
	}
	must(put.Validate())
	results, err := state.Apply([]engine.Entry{{
		Index:     1,
		UnixMilli: start.UnixMilli(),
		Requests:  []engine.Request{engine.NewRequest(put, "alice")},
	}})
	must(err)
	header, err := engine.ValueOf[*cache.Header](results[0][0])
	must(err)
	fmt.Println("wrote version", header.Version)

	// Read the entry at three later times.
	must(state.View(func(r kv.Reader) error {
		for _, age := range []time.Duration{time.Second, time.Minute, time.Hour} {
			entry := cache.Find(r, name, engine.At(start.Add(age)))
			if entry == nil {
				fmt.Printf("after %s: expired\n", age)
				continue
			}
			fmt.Printf("after %s: %s, stale: %t\n", age, entry.Data, entry.Stale)
		}
		return nil
	}))

	// Output:
	// wrote version 1
	// after 1s: hello, stale: false
	// after 1m0s: hello, stale: true
	// after 1h0m0s: expired
}

func must(err error) {
	if err != nil {
		panic(err)
	}
}
