// Package testengine runs commands on an engine with no Raft around it.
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

// Engine is an engine on a real file, with a clock that the test moves.
type Engine struct {
	*engine.Engine
	// Since is when the leader is taken to have begun.
	Now, Since time.Time
	t          testing.TB
	path       string
}

// Open opens an engine in the newest format, with nothing else in it. It is closed at the end of the test.
func Open(t testing.TB) *Engine {
	e := OpenEmpty(t)
	Do(e, system.Upgrade{Format: engine.Format})
	return e
}

// OpenEmpty is Open for an engine that has applied nothing, and so is in format 1.
func OpenEmpty(t testing.TB) *Engine {
	e := &Engine{t: t, path: filepath.Join(t.TempDir(), "state.db"), Now: time.Date(2030, 1, 2, 3, 4, 5, 0, time.UTC)}
	e.open()
	t.Cleanup(func() { testkit.Check(t, e.Close()) })
	return e
}

func (e *Engine) open() {
	var err error
	e.Engine, err = engine.Open(e.path, append(system.Handlers(), domains.Handlers()...), func(err error) { e.t.Error(err) })
	testkit.Check(e.t, err)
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
	results, err := e.Apply([]engine.Entry{{Index: position.Index + 1, UnixMilli: e.Now.UnixMilli(), Requests: []engine.Request{request}}})
	testkit.Check(e.t, err)
	return results[0][0]
}

// AllDue returns what the leader would propose now.
func (e *Engine) AllDue(keep feed.Retention) []engine.Request {
	e.t.Helper()
	due, _ := e.Chores(e.Now, e.Since)
	sweep, err := e.Due(e.Now, keep)
	if testkit.Check(e.t, err); sweep != nil {
		due = append(due, *sweep)
	}
	return due
}

// DoChores applies the domains' chores until none is due.
func (e *Engine) DoChores() {
	e.t.Helper()
	for due, _ := e.Chores(e.Now, e.Since); due != nil; due, _ = e.Chores(e.Now, e.Since) {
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

// Do is Try for a command that must succeed.
func Do[R any](e *Engine, command engine.Command[R]) R {
	e.t.Helper()
	result, err := Try(e, command)
	testkit.Check(e.t, err)
	return result
}

// Read returns what fn finds in the state.
func Read[T any](e *Engine, fn func(kv.Reader) T) (found T) {
	e.t.Helper()
	testkit.Check(e.t, e.View(func(r kv.Reader) error {
		found = fn(r)
		return nil
	}))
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
