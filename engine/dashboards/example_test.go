package dashboards_test

import (
	"fmt"
	"log"
	"os"
	"path/filepath"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/dashboards"
	"github.com/graft/graft/engine/kv"
)

// This example saves a dashboard, and uses IfVersion so that two editors cannot overwrite each other's changes.
func Example() {
	e, cleanUp := openEngine(dashboards.Handlers())
	defer cleanUp()

	widgets := []*dashboards.Widget{{Kind: "PIE", Table: "requests", Path: "status", Window: time.Hour}}
	saved := mustApply(e, dashboards.Put{Name: "web", Title: "Web", Widgets: widgets})

	// Both editors have started from version 1.
	edit := dashboards.Put{Name: "web", Title: "Web traffic", Widgets: widgets, IfVersion: &saved.Version}
	mustApply(e, edit)
	edit.Title = "Requests"
	_, err := apply(e, edit)
	fmt.Println(err)

	err = e.View(func(r kv.Reader) error {
		dashboard := dashboards.Find(r, "web")
		fmt.Printf("%s, version %d, by %s\n", dashboard.Title, dashboard.Version, dashboard.UpdatedBy)
		return nil
	})
	exitOnError(err)
	// Output:
	// the dashboard "web" has been changed or deleted since version 1
	// Web traffic, version 2, by alice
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
