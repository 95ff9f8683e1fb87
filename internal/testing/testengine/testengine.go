// Package testengine lets a test run commands on an engine without Raft. Start with Open, Do and Read.
// For property tests, each domain has a Generator of random commands, in a file named after the domain.
package testengine

import (
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/system"
	"github.com/graft/graft/internal/service/domains"
	"github.com/graft/graft/internal/testing/testkit"
)

// startTime is what the clock of a new Engine shows.
var startTime = time.Date(2030, 1, 2, 3, 4, 5, 0, time.UTC)

// Engine is an engine on a real file, with a clock that the test moves.
type Engine struct {
	*engine.Engine
	// Now is the time at which commands are applied.
	Now time.Time
	// Since stands for the time at which the leader took over. A timeout, such as a missed heartbeat, counts from then
	// at the earliest.
	Since time.Time

	t    testing.TB
	path string
}

// Open opens an engine that is in the newest format and holds no records. The engine is closed when the test ends.
func Open(t testing.TB) *Engine {
	e := OpenEmpty(t)
	Do(e, system.Upgrade{Format: engine.Format})
	return e
}

// OpenEmpty is like Open, but applies no upgrade, so the engine stays in format 1.
func OpenEmpty(t testing.TB) *Engine {
	e := &Engine{t: t, path: filepath.Join(t.TempDir(), "state.db"), Now: startTime}
	e.open()
	t.Cleanup(func() { testkit.Check(t, e.Close()) })
	return e
}

func (e *Engine) open() {
	handlers := append(system.Handlers(), domains.Handlers()...)
	opened, err := engine.Open(e.path, handlers, func(err error) { e.t.Error(err) })
	testkit.Check(e.t, err)
	e.Engine = opened
}

// Reopen closes the engine and opens its file again.
func (e *Engine) Reopen() {
	testkit.Check(e.t, e.Close())
	e.open()
}

// Send applies a request as the next entry of the log.
func (e *Engine) Send(request engine.Request) engine.Result {
	e.t.Helper()
	position, _ := e.Position()
	entry := engine.Entry{Index: position.Index + 1, UnixMilli: e.Now.UnixMilli(), Requests: []engine.Request{request}}
	results, err := e.Apply([]engine.Entry{entry})
	testkit.Check(e.t, err)
	return results[0][0]
}

// AllDue returns the requests that a leader would propose now by itself: the domains' chores, such as removing expired
// entries, and the engine's sweep of old changes and outcomes.
func (e *Engine) AllDue(keep feed.Retention) []engine.Request {
	e.t.Helper()
	due, _ := e.Chores(e.Now, e.Since)
	sweep, err := e.Due(e.Now, keep)
	testkit.Check(e.t, err)
	if sweep != nil {
		due = append(due, *sweep)
	}
	return due
}

// DoChores applies the domains' chores, which are the commands that a leader proposes by itself, until none is due.
func (e *Engine) DoChores() {
	e.t.Helper()
	for {
		due, _ := e.Chores(e.Now, e.Since)
		if due == nil {
			return
		}
		for _, request := range due {
			e.Send(request)
		}
	}
}

// Try validates and applies a command.
func Try[R any](e *Engine, command engine.Command[R]) (result R, err error) {
	e.t.Helper()
	if err := command.Validate(); err != nil {
		return result, err
	}
	request, _ := encode(command)
	return engine.ValueOf[R](e.Send(request))
}

// Do is like Try, but fails the test if the command fails.
func Do[R any](e *Engine, command engine.Command[R]) R {
	e.t.Helper()
	result, err := Try(e, command)
	testkit.Check(e.t, err)
	return result
}

// Read runs fn on the current state, and returns fn's result.
func Read[T any](e *Engine, fn func(kv.Reader) T) (found T) {
	e.t.Helper()
	err := e.View(func(r kv.Reader) error {
		found = fn(r)
		return nil
	})
	testkit.Check(e.t, err)
	return found
}

// Hash returns the hash of the whole state.
func (e *Engine) Hash() string {
	return Read(e, func(r kv.Reader) string { return string(r.(*kv.View).Hash()) })
}

// Put returns the command that sets a host's config and tags.
func Put(name, config string, tags ...string) hosts.PutHost {
	return hosts.PutHost{HostEdit: hosts.HostEdit{Name: name}, Config: []byte(config), Tags: tags}
}

// FileBytes returns the size of the engine's file.
func (e *Engine) FileBytes() int64 {
	info, err := os.Stat(e.path)
	testkit.Check(e.t, err)
	return info.Size()
}
