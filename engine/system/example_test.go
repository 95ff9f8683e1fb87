package system_test

import (
	"crypto/sha256"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/system"
)

// This example applies the commands that nodes send for themselves: it founds a cluster, records a member, and
// turns on the format that the member can apply.
func Example() {
	e, cleanUp := openEngine(system.Handlers())
	defer cleanUp()

	tokenHash := sha256.Sum256([]byte("the root token"))
	mustApply(e, system.Found{Cluster: system.Cluster{ID: "demo", Format: 1, RootTokenHash: tokenHash[:]}})

	member := system.Member{Server: "node-1", Ops: append(e.Ops(), system.FormatOp(2))}
	mustApply(e, system.PutMember{Member: member})
	mustApply(e, system.Upgrade{Format: member.Format()})

	err := e.View(func(r kv.Reader) error {
		fmt.Println("cluster:", system.LoadCluster(r).ID)
		fmt.Println("members:", len(system.Members(r)))
		fmt.Println("active format:", engine.ActiveFormat(r))
		return nil
	})
	exitOnError(err)
	// Output:
	// cluster: demo
	// members: 1
	// active format: 2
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
