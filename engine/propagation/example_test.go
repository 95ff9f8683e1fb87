package propagation_test

import (
	"fmt"
	"log"
	"os"
	"path/filepath"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/propagation"
)

// This example shares the partitions of a consumer group between two members. A checkpoint carries the
// partition's turn as a fencing token, so a member cannot move the checkpoint of a partition that it has lost.
func Example() {
	e, cleanUp := openEngine(propagation.Handlers())
	defer cleanUp()

	mailers := propagation.OfGroup{Group: "mailers"}
	mustApply(e, propagation.PutGroup{OfGroup: mailers, Partitions: 2, Timeout: time.Minute})
	mustApply(e, propagation.Join{OfGroup: mailers, Member: "ann"})
	partitions := printPartitions(e)

	// Ann reads both partitions up to the head of the feed. Meanwhile Bob joins.
	head, _ := e.Position()
	mustApply(e, propagation.Join{OfGroup: mailers, Member: "bob"})
	printPartitions(e)

	for i, partition := range partitions {
		step := propagation.Step{Partition: i, Turn: partition.Turn, To: head.Cursor}
		_, err := apply(e, propagation.Checkpoint{OfGroup: mailers, Member: "ann", Steps: []propagation.Step{step}})
		fmt.Printf("Ann's checkpoint of partition %d: %v\n", i, err)
	}
	// Output:
	// owners: ann ann
	// owners: ann bob
	// Ann's checkpoint of partition 0: <nil>
	// Ann's checkpoint of partition 1: this receipt has been used, or one of its partitions has moved since: poll again
}

// printPartitions prints who owns the group's two partitions, and returns the partitions.
func printPartitions(e *engine.Engine) []propagation.Partition {
	var group *propagation.Group
	err := e.View(func(r kv.Reader) (err error) {
		group, err = propagation.NeedGroup(r, "mailers")
		return err
	})
	exitOnError(err)
	fmt.Println("owners:", group.Partitions[0].Member, group.Partitions[1].Member)
	return group.Partitions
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
