package engine_test

import (
	"bytes"
	"fmt"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/system"
	"github.com/graft/graft/internal/testing/testengine"
	"github.com/graft/graft/internal/testing/testkit"
)

// worded is a command whose result and error message differ from release to release.
type worded struct {
	Fails bool `cbor:"1,keyasint"`
}

// wording holds the text and the error code that worded returns. A test sets it to imitate a release.
var wording struct {
	text string
	code fault.Code
}

func (worded) Op() string          { return "worded" }
func (worded) Needs() access.Scope { return access.Admin }
func (worded) Validate() error     { return nil }

func (c worded) Apply(*engine.Tx) (string, error) {
	if c.Fails {
		return "", fault.New(wording.code, "%s", wording.text)
	}
	return wording.text, nil
}

// once gives a request an id, so that the engine remembers its outcome for an hour.
func once(request engine.Request, id int) engine.Request {
	request.Once = &engine.Once{ID: [16]byte{byte(id), byte(id >> 8)}, Keep: time.Hour}
	return request
}

func TestRewordingDoesNotMakeMembersDiffer(t *testing.T) {
	hashWith := func(code fault.Code, text string) []byte {
		wording.code, wording.text = code, text
		handlers := append(system.Handlers(), engine.Handle[worded]())
		e, err := engine.Open(filepath.Join(t.TempDir(), "state.db"), handlers, func(err error) { t.Error(err) })
		testkit.Check(t, err)
		defer e.Close()
		fails := engine.NewRequest(worded{Fails: true}, "")
		succeeds := engine.NewRequest(worded{}, "")
		results, err := e.Apply([]engine.Entry{{Index: 1, UnixMilli: 1, Requests: []engine.Request{
			once(fails, 1),
			engine.NewRequest(system.Upgrade{Format: 2}, ""),
			once(fails, 2),
			once(succeeds, 3),
			once(fails, 2),
		}}})
		testkit.Check(t, err)
		if repeat := results[0][4]; repeat.Err.Message != text {
			t.Errorf("a repeat is told %q", repeat.Err.Message)
		}
		view, err := e.Snapshot()
		testkit.Check(t, err)
		defer view.Close()
		hash, err := engine.Hash(view)
		testkit.Check(t, err)
		return hash
	}
	terse := hashWith(fault.NotFound, "no")
	if !bytes.Equal(terse, hashWith(fault.NotFound, strings.Repeat("there is none; ", 100))) {
		t.Error("other words give another hash")
	}
	if bytes.Equal(terse, hashWith(fault.Conflict, "no")) {
		t.Error("another code gives the same hash")
	}
}

func TestLargeAnswersAreBoundedAndStillTakeEffectOnce(t *testing.T) {
	const writes, configBytes, bound = 200, 250_000, 33 << 20
	e := testengine.Open(t)
	write := func(n int) engine.Result {
		config := fmt.Sprintf(`{"n":%d,"pad":%q}`, n, strings.Repeat("x", configBytes))
		return e.Send(once(engine.NewRequest(put("a", config), ""), n))
	}
	remembered := func() int {
		return testengine.Read(e, func(r kv.Reader) (size int) {
			for _, value := range r.Scan("e", "") {
				size += len(value)
			}
			return size
		})
	}
	var last engine.Result
	for n := range writes {
		e.Now = e.Now.Add(time.Millisecond)
		last = write(n)
	}
	if size := remembered(); size > bound {
		t.Errorf("%d MiB are remembered", size>>20)
	}
	if repeat := write(writes - 1); !bytes.Equal(repeat.Value, last.Value) {
		t.Errorf("the last write's repeat gets %d bytes and %v", len(repeat.Value), repeat.Err)
	}
	if repeat := write(0); repeat.Err == nil || repeat.Err.Reason != fault.From(engine.ErrAnswerDropped).Reason {
		t.Errorf("the first write's repeat gets %v", repeat.Err)
	}
	if head(e) != last.Cursor {
		t.Error("a repeat has taken effect")
	}

	e.Now = e.Now.Add(2 * time.Hour)
	sweep(t, e, feed.Retention{Age: 24 * time.Hour, Bytes: 1 << 40})
	if size := remembered(); size > 100 {
		t.Errorf("%d bytes are left once all outcomes have expired", size)
	}
}
