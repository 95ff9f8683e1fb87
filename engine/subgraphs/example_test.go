package subgraphs_test

import (
	"fmt"
	"log"
	"os"
	"path/filepath"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/subgraphs"
)

// This example stores two versions of the registry. Each Put names the version that it follows.
func Example() {
	e, cleanUp := openEngine(subgraphs.Handlers())
	defer cleanUp()

	registryAfter := func(version int64, url string) subgraphs.Registry {
		orders := &subgraphs.Subgraph{Name: "orders", URL: url, SDL: "type Query { orderCount: Int }"}
		return subgraphs.Registry{Version: version, Subgraphs: []*subgraphs.Subgraph{orders}}
	}
	first := mustApply(e, subgraphs.Put{Registry: registryAfter(0, "https://old.example.com/graphql")})
	mustApply(e, subgraphs.Put{Registry: registryAfter(first, "https://new.example.com/graphql")})

	// The first version is no longer the current version, so a change that is based on it is refused.
	_, err := apply(e, subgraphs.Put{Registry: registryAfter(first, "https://other.example.com/graphql")})
	fmt.Println(err)

	err = e.View(func(r kv.Reader) error {
		current := subgraphs.Find(r, subgraphs.Version(r))
		fmt.Println("now:", current.Named("orders").URL)
		fmt.Println("kept for a rollback:", subgraphs.Find(r, first).Named("orders").URL)
		return nil
	})
	exitOnError(err)
	// Output:
	// the subgraphs have been changed meanwhile: try again
	// now: https://new.example.com/graphql
	// kept for a rollback: https://old.example.com/graphql
}

// apply validates a command, and applies it as the next entry of the log. In a cluster, cluster.Write does this.
func apply[R any](e *engine.Engine, command engine.Command[R]) (result R, err error) {
	if err := command.Validate(); err != nil {
		return result, err
	}
	position, _ := e.Position()
	results, err := e.Apply([]engine.Entry{{
		Index:     position.Index + 1,
		UnixMilli: time.Now().UnixMilli(),
		Requests:  []engine.Request{engine.NewRequest(command, "alice")},
	}})
	if err != nil {
		return result, err
	}
	return engine.ValueOf[R](results[0][0])
}

// mustApply is apply for a command that is expected to succeed.
func mustApply[R any](e *engine.Engine, command engine.Command[R]) R {
	result, err := apply(e, command)
	exitOnError(err)
	return result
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
