package rankings_test

import (
	"fmt"
	"log"
	"os"
	"path/filepath"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/rankings"
)

// This example scores and votes on a board, and lists the board. The first command creates the board.
func Example() {
	e, cleanUp := openEngine(rankings.Handlers())
	defer cleanUp()

	board := rankings.BoardName{Board: "lunch"}
	pizza := rankings.MemberName{BoardName: board, Member: "pizza"}
	salad := rankings.MemberName{BoardName: board, Member: "salad"}

	mustApply(e, rankings.AddScore{MemberName: salad, By: 5})
	mustApply(e, rankings.Vote{MemberName: pizza, Voter: "ann", Value: 1})
	mustApply(e, rankings.Vote{MemberName: pizza, Voter: "bob", Value: 1})
	// By default a voter has one vote on a board, so this moves Bob's vote from the pizza to the salad.
	mustApply(e, rankings.Vote{MemberName: salad, Voter: "bob", Value: 1})

	err := e.View(func(r kv.Reader) error {
		page, err := rankings.Find(r, "lunch", engine.At(time.Now())).Top(r, 10, "")
		if err != nil {
			return err
		}
		for _, row := range page.Items {
			fmt.Printf("%d. %s: %d\n", row.Rank, row.Member, row.Score)
		}
		return nil
	})
	exitOnError(err)
	// Output:
	// 1. salad: 6
	// 2. pizza: 1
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
