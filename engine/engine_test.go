package engine_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/system"
	"github.com/graft/graft/internal/testing/testengine"
	"github.com/graft/graft/internal/testing/testkit"
)

var put = testengine.Put

func head(e *testengine.Engine) feed.Cursor {
	position, _ := e.Position()
	return position.Cursor
}

// keysAfter returns the keys of the changes after a cursor, or the error code if the feed refuses the read.
func keysAfter(e *testengine.Engine, cursor feed.Cursor) string {
	return testengine.Read(e, func(r kv.Reader) string {
		batch, err := feed.Read(r, cursor, func(*feed.Change) bool { return true })
		keys := []string{string(fault.CodeOf(err))}
		for _, change := range batch.Changes {
			keys = append(keys, change.Key)
		}
		return strings.TrimSpace(strings.Join(keys, " "))
	})
}

// sweep applies chores until none is due, and returns how many it has applied.
func sweep(t *testing.T, e *testengine.Engine, keep feed.Retention) (sweeps int) {
	for ; ; sweeps++ {
		request, err := e.Due(e.Now, keep)
		testkit.Check(t, err)
		if request == nil {
			return sweeps
		}
		e.Send(*request)
	}
}

func TestAFailedCommandLeavesNothing(t *testing.T) {
	e := testengine.Open(t)
	testengine.Do(e, put("a", `{}`))
	before := e.Hash()
	// The command has already created the tag and its children when it finds that a host is missing.
	_, err := testengine.Try(e, hosts.PutTag{
		TagEdit:  hosts.TagEdit{Namespace: "tags", Name: "t"},
		Children: []string{"u"},
		Hosts:    []string{"a", "missing"},
	})
	if fault.CodeOf(err) != fault.NotFound || e.Hash() != before {
		t.Fatalf("got %v; state changed: %v", err, e.Hash() != before)
	}
}

func TestAnUnknownCommandStopsTheEngineBeforeItsEntry(t *testing.T) {
	newer := engine.NewRequest(put("b", `{}`), "")
	newer.Format = engine.Format + 1
	for _, unknown := range []engine.Request{{Format: engine.Format, Op: "future.op"}, newer} {
		e := testengine.OpenEmpty(t)
		requests := []engine.Request{engine.NewRequest(put("a", `{}`), ""), unknown}
		_, err := e.Apply([]engine.Entry{{Index: 1, Requests: requests}})
		position, _ := e.Position()
		if err == nil || !strings.Contains(err.Error(), "upgrade Graft") || position != (engine.Position{}) {
			t.Errorf("%s: got %v at %v", unknown.Op, err, position)
		}
	}
}

func TestTimeNeverRunsBackwards(t *testing.T) {
	e := testengine.Open(t)
	testengine.Do(e, put("a", `{}`))
	first := e.Now
	e.Now = first.Add(-time.Hour)
	testengine.Do(e, put("b", `{}`))
	at := testengine.Read(e, func(r kv.Reader) time.Time {
		_, at := feed.Head(r)
		return at
	})
	if !at.Equal(first) {
		t.Fatalf("the second commit is at %s", at)
	}
}

func TestOnce(t *testing.T) {
	e := testengine.Open(t)
	send := func(id byte, step uint64, digest string, command engine.Command[*hosts.Host]) string {
		request := engine.NewRequest(command, "tester")
		request.Once = &engine.Once{ID: [16]byte{id}, Step: step, Digest: []byte(digest), Keep: time.Hour}
		host, err := engine.ValueOf[*hosts.Host](e.Send(request))
		if err != nil {
			return string(fault.CodeOf(err))
		}
		return fmt.Sprint("version ", host.Version)
	}
	rollback := hosts.RollbackHost{HostEdit: hosts.HostEdit{Name: "a"}, Version: 1} // each run adds a version
	want := func(what, got, want string) {
		t.Helper()
		if got != want {
			t.Errorf("%s: got %s, want %s", what, got, want)
		}
	}

	want("too early", send(1, 0, "x", rollback), "NOT_FOUND")
	testengine.Do(e, put("a", `{}`))
	want("a failure is remembered", send(1, 0, "x", rollback), "NOT_FOUND")
	want("first", send(2, 0, "x", rollback), "version 2")
	e.Reopen()
	want("repeat", send(2, 0, "x", rollback), "version 2")
	want("next step", send(2, 1, "x", rollback), "version 3")
	want("another request", send(2, 0, "y", rollback), "CONFLICT")
	want("a further step of another request", send(2, 2, "y", rollback), "CONFLICT")
	e.Now = e.Now.Add(time.Hour)
	want("expired", send(2, 0, "y", rollback), "version 4")

	keep := feed.Retention{Age: 24 * time.Hour, Bytes: 1 << 20}
	sweep(t, e, keep)
	want("a sweep keeps what has not expired", send(2, 0, "y", rollback), "version 4")
	e.Now = e.Now.Add(time.Hour)
	sweep(t, e, keep)
	remaining := testengine.Read(e, func(r kv.Reader) map[string]bool {
		left := map[string]bool{}
		for key := range r.Scan("e", "") {
			left[key] = true
		}
		delete(left, "f") // this key holds the format, and is not an outcome
		return left
	})
	for key := range remaining {
		t.Errorf("%q is left after the last sweep", key)
	}
}

func TestTheFeedIsTrimmedByAgeAndSizeAndSaysSo(t *testing.T) {
	e := testengine.Open(t)
	var cursors []feed.Cursor // the feed's head before each write
	for _, name := range []string{"a", "b", "c"} {
		cursors = append(cursors, head(e))
		testengine.Do(e, put(name, `{}`))
		e.Now = e.Now.Add(time.Hour)
	}
	check := func(wants ...string) {
		t.Helper()
		for i, want := range wants {
			if got := keysAfter(e, cursors[i]); got != want {
				t.Errorf("after cursor %d: got %q, want %q", i, got, want)
			}
		}
	}
	if sweeps := sweep(t, e, feed.Retention{Age: 4 * time.Hour, Bytes: 1 << 20}); sweeps != 0 {
		t.Errorf("%d sweeps with nothing due", sweeps)
	}
	check("a b c", "b c", "c")
	sweep(t, e, feed.Retention{Age: 150 * time.Minute, Bytes: 1 << 20})
	check("CURSOR_EXPIRED", "b c", "c")
	sweep(t, e, feed.Retention{Age: 4 * time.Hour, Bytes: testengine.Read(e, feed.Bytes) - 1})
	check("CURSOR_EXPIRED", "CURSOR_EXPIRED", "c")

	last := head(e)
	testengine.Do(e, system.Found{Cluster: system.Cluster{ID: "restored"}})
	if got := keysAfter(e, last); got != "CURSOR_EXPIRED" || head(e).String() <= last.String() {
		t.Errorf("after a restore: got %q, and %s follows %s", got, head(e), last)
	}
}

func TestALargeCommitIsReadWholeAndTrimmedInPieces(t *testing.T) {
	t.Run("format 1", func(t *testing.T) { testLargeCommit(t, testengine.OpenEmpty(t)) })
	t.Run("newest format", func(t *testing.T) { testLargeCommit(t, testengine.Open(t)) })
}

func testLargeCommit(t *testing.T, e *testengine.Engine) {
	big := hosts.Import{Existing: "UPDATE"}
	for i := range 5000 {
		config := fmt.Appendf(nil, `{"pad":%q}`, strings.Repeat("x", 300))
		big.Hosts = append(big.Hosts, hosts.ImportItem{Name: fmt.Sprint("h", i), Config: config})
	}
	testengine.Do(e, big)
	between := head(e)
	testengine.Do(e, put("next", `{}`))
	if keys := strings.Fields(keysAfter(e, feed.Cursor{})); len(keys) != 5000 || keysAfter(e, between) != "next" {
		t.Fatalf("the first batch has %d changes", len(keys))
	}
	sweeps := sweep(t, e, feed.Retention{Age: time.Hour, Bytes: 1 << 20})
	if sweeps != 3 || keysAfter(e, between) != "next" {
		t.Fatalf("%d sweeps left %q", sweeps, keysAfter(e, between))
	}
}
