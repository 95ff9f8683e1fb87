package feed_test

import (
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/testing/testkit"
)

const (
	hostKind feed.Kind = "HOST"
	itemKind feed.Kind = "ITEM"
)

var (
	allKinds  = feed.Query{}
	onlyHosts = feed.Query{Kinds: []feed.Kind{hostKind}}
	onlyItems = feed.Query{Kinds: []feed.Kind{itemKind}}
)

// fixture is a feed in a real file, with a clock that the test moves.
type fixture struct {
	t     *testing.T
	path  string
	db    *kv.DB
	index uint64
	now   time.Time
}

// newFixture returns an empty feed in format 1 or 2.
func newFixture(t *testing.T, format int) *fixture {
	f := &fixture{t: t, path: filepath.Join(t.TempDir(), "state.db"), now: time.Date(2030, 1, 2, 0, 0, 0, 0, time.UTC)}
	f.open()
	t.Cleanup(func() { testkit.Check(t, f.db.Close()) })
	if format >= 2 {
		f.write(feed.StartCountingByKind)
	}
	return f
}

// inBothFormats runs a test on an empty feed in each format.
func inBothFormats(t *testing.T, test func(t *testing.T, f *fixture)) {
	for format := 1; format <= 2; format++ {
		t.Run(fmt.Sprint("format ", format), func(t *testing.T) { test(t, newFixture(t, format)) })
	}
}

func (f *fixture) open() {
	db, err := kv.Open(f.path, func(err error) { f.t.Error(err) })
	testkit.Check(f.t, err)
	f.db = db
}

func (f *fixture) reopen() {
	testkit.Check(f.t, f.db.Close())
	f.open()
}

func (f *fixture) write(fn func(kv.Writer)) {
	f.t.Helper()
	f.index++
	err := f.db.Update(f.index, func(tx *kv.Tx) error {
		fn(tx)
		return nil
	})
	testkit.Check(f.t, err)
}

// view returns what fn finds in the fixture's state.
func view[T any](f *fixture, fn func(kv.Reader) T) T {
	f.t.Helper()
	state, err := f.db.Begin()
	testkit.Check(f.t, err)
	defer state.Close()
	return fn(state)
}

// commit appends one commit, and returns its cursor.
func (f *fixture) commit(changes ...feed.Change) (cursor feed.Cursor) {
	f.t.Helper()
	f.write(func(w kv.Writer) { cursor = feed.Append(w, f.now, "alice", changes) })
	return cursor
}

func (f *fixture) tryRead(query feed.Query, after feed.Cursor) (batch feed.Batch, err error) {
	f.t.Helper()
	err = view(f, func(r kv.Reader) error {
		batch, err = query.Read(r, after)
		return err
	})
	return batch, err
}

func (f *fixture) read(query feed.Query, after feed.Cursor) feed.Batch {
	f.t.Helper()
	batch, err := f.tryRead(query, after)
	testkit.Check(f.t, err)
	return batch
}

// wantKeys reads one batch, and checks the keys of its changes. want has them separated by spaces.
func (f *fixture) wantKeys(query feed.Query, after feed.Cursor, want string) feed.Batch {
	f.t.Helper()
	batch := f.read(query, after)
	keys := make([]string, len(batch.Changes))
	for i, change := range batch.Changes {
		keys[i] = change.Key
	}
	if got := strings.Join(keys, " "); got != want {
		f.t.Errorf("the changes of the kinds %v after commit %d are %q, want %q", query.Kinds, after.Commit, got, want)
	}
	return batch
}

// wantKept checks the keys of all changes that a query can still read.
func (f *fixture) wantKept(query feed.Query, want string) {
	f.t.Helper()
	f.wantKeys(query, view(f, query.Oldest), want)
}

// wantExpired checks that both Read and Check refuse a cursor as expired.
func (f *fixture) wantExpired(query feed.Query, after feed.Cursor) {
	f.t.Helper()
	_, err := f.tryRead(query, after)
	wantCode(f.t, err, fault.CursorExpired)
	err = view(f, func(r kv.Reader) error { return query.Check(r, after) })
	wantCode(f.t, err, fault.CursorExpired)
}

func wantCode(t *testing.T, err error, want fault.Code) {
	t.Helper()
	if fault.CodeOf(err) != want {
		t.Errorf("the error is %v, want the code %v", err, want)
	}
}

func host(key string) feed.Change { return feed.Change{Kind: hostKind, Op: feed.Created, Key: key} }

func item(key string) feed.Change { return feed.Change{Kind: itemKind, Op: feed.Created, Key: key} }

// padded returns a change whose document has about the given size.
func padded(change feed.Change, bytes int) feed.Change {
	change.After = fmt.Appendf(nil, "%q", strings.Repeat("x", bytes))
	return change
}
