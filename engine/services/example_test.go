package services_test

import (
	"fmt"
	"log"
	"os"
	"path/filepath"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/services"
)

// This example registers an instance that never sends a heartbeat. The leader's chore then marks the instance
// unhealthy, until a heartbeat arrives.
func Example() {
	e, cleanUp := openEngine(services.Handlers())
	defer cleanUp()
	start := time.Now()
	web := services.Of{Service: "web"}

	register := services.Register{
		Of:          web,
		Place:       services.Place{HostName: "web-1"},
		Port:        8080,
		TTL:         10 * time.Second,
		RemoveAfter: time.Hour,
	}
	instance, err := engine.ValueOf[*services.Instance](applyAt(e, start, engine.NewRequest(register, "alice")))
	exitOnError(err)
	printInstances(e, "registered:")

	later := start.Add(time.Minute)
	chores, _ := e.Chores(later, start) // what a leader that has led since start proposes
	for _, chore := range chores {
		applyAt(e, later, chore)
	}
	printInstances(e, "a minute later:")

	heartbeat := services.Heartbeat{Of: web, Numbers: []uint64{instance.Number}}
	applyAt(e, later, engine.NewRequest(heartbeat, "alice"))
	printInstances(e, "after a heartbeat:")
	// Output:
	// registered: web-1:8080 healthy=true
	// a minute later: web-1:8080 healthy=false
	// after a heartbeat: web-1:8080 healthy=true
}

func printInstances(e *engine.Engine, label string) {
	err := e.View(func(r kv.Reader) error {
		for _, instance := range services.Instances(r, "web") {
			fmt.Printf("%s %s:%d healthy=%t\n", label, instance.HostName, instance.Port, instance.Healthy)
		}
		return nil
	})
	exitOnError(err)
}

// applyAt applies a request as the next entry of the log, with the given time as the leader's.
func applyAt(e *engine.Engine, now time.Time, request engine.Request) engine.Result {
	position, _ := e.Position()
	entry := engine.Entry{Index: position.Index + 1, UnixMilli: now.UnixMilli(), Requests: []engine.Request{request}}
	results, err := e.Apply([]engine.Entry{entry})
	exitOnError(err)
	return results[0][0]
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
