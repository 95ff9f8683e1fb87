package engine_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/cache"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/system"
	"github.com/graft/graft/internal/testing/testengine"
	"github.com/graft/graft/internal/testing/testkit"
)

func putEntry(key string) cache.Put {
	return cache.Put{Name: cache.Name{Bucket: "default", Key: key}, Value: []byte("v")}
}

// readKinds returns the keys of all changes of the given kinds after a cursor.
func readKinds(e *testengine.Engine, after feed.Cursor, kinds ...feed.Kind) (keys []string, err error) {
	err = e.View(func(r kv.Reader) error {
		batch, err := feed.Query{Kinds: kinds, Tail: feed.NewTail()}.Read(r, after)
		for _, change := range batch.Changes {
			keys = append(keys, change.Key)
		}
		return err
	})
	return keys, err
}

func TestABusyKindDoesNotPushOutAnother(t *testing.T) {
	e := testengine.Open(t)
	keep := feed.Retention{Age: time.Hour, Bytes: 20_000}
	start := head(e)
	for n := range 1000 {
		if n%400 == 0 {
			testengine.Do(e, put(fmt.Sprint("h", n), `{}`))
		}
		testengine.Do(e, putEntry(fmt.Sprint(n)))
		sweep(t, e, keep)
	}
	keys, err := readKinds(e, start, hosts.HostKind)
	if err != nil || !slices.Equal(keys, []string{"h0", "h400", "h800"}) {
		t.Errorf("a consumer of hosts gets %v, %v", keys, err)
	}
	for _, kinds := range [][]feed.Kind{{cache.Kind}, {hosts.HostKind, cache.Kind}, nil} {
		if _, err := readKinds(e, start, kinds...); fault.CodeOf(err) != fault.CursorExpired {
			t.Errorf("a consumer of %v gets %v", kinds, err)
		}
	}
	if used := testengine.Read(e, feed.Bytes); used > keep.Bytes || used < keep.Bytes*9/10 {
		t.Errorf("the feed has %d bytes", used)
	}
}

// written is one write, with the feed's cursor before it.
type written struct {
	before feed.Cursor
	kind   feed.Kind
	key    string
}

func keysOfKind(writes []written, kind feed.Kind) (keys []string) {
	for _, w := range writes {
		if w.kind == kind {
			keys = append(keys, w.key)
		}
	}
	return keys
}

// A read either returns every change that it asks for, or fails. That holds however the feed is trimmed, and also
// across a format upgrade.
func TestATrimmedFeedNeverSkipsAChange(t *testing.T) {
	testkit.Property(t, 60, func(rt *rapid.T) {
		e := testengine.OpenEmpty(t)
		var history []written
		upgradeAt := rapid.IntRange(0, 30).Draw(rt, "upgrade")
		for n := range 60 {
			if n == upgradeAt {
				testengine.Do(e, system.Upgrade{Format: engine.Format})
			}
			e.Now = e.Now.Add(time.Second)
			key := fmt.Sprint("k", n)
			if rapid.IntRange(0, 3).Draw(rt, "kind") == 0 {
				history = append(history, written{head(e), hosts.HostKind, key})
				testengine.Do(e, put(key, `{}`))
			} else {
				history = append(history, written{head(e), cache.Kind, "default/" + key})
				testengine.Do(e, putEntry(key))
			}
			keep := feed.Retention{
				Age:   time.Second * time.Duration(rapid.IntRange(20, 90).Draw(rt, "age")),
				Bytes: rapid.Int64Range(500, 5000).Draw(rt, "bytes"),
			}
			sweep(t, e, keep)
			if used := testengine.Read(e, feed.Bytes); used > keep.Bytes {
				rt.Fatalf("the feed has %d bytes", used)
			}

			from := rapid.IntRange(0, n).Draw(rt, "from")
			for _, kind := range []feed.Kind{hosts.HostKind, cache.Kind} {
				want := keysOfKind(history[from:], kind)
				got, err := readKinds(e, history[from].before, kind)
				// After the upgrade, a read must not fail unless a change of its own kind was trimmed.
				failedNeedlessly := err != nil && want == nil && from >= upgradeAt
				if err == nil && !slices.Equal(got, want) || failedNeedlessly {
					rt.Fatalf("%s from write %d: got %v and %v, want %v", kind, from, got, err, want)
				}
			}
		}
	})
}

func TestAListenerIsWokenOnlyByItsKinds(t *testing.T) {
	e := testengine.Open(t)
	ofHosts := e.Listen([]feed.Kind{hosts.HostKind})
	ofCache := e.Listen([]feed.Kind{cache.Kind})
	ofAll := e.Listen(nil)
	woken := func() (all [3]bool) {
		for i, listener := range []*engine.Listener{ofHosts, ofCache, ofAll} {
			select {
			case <-listener.Changed:
				all[i] = true
			default:
			}
		}
		return all
	}
	testengine.Do(e, put("a", `{}`))
	if got := woken(); got != [3]bool{true, false, true} {
		t.Errorf("a host has woken %v", got)
	}
	ofAll.Close()
	testengine.Do(e, putEntry("k"))
	if got := woken(); got != [3]bool{false, true, false} {
		t.Errorf("a cache entry has woken %v", got)
	}
}

// When there are many listeners, the engine pauses between wake-ups. A change during a pause must still wake them.
func TestManyListenersMissNoChange(t *testing.T) {
	e := testengine.Open(t)
	var last *engine.Listener
	for range 1000 {
		last = e.Listen([]feed.Kind{hosts.HostKind})
	}
	for n := range 3 {
		testengine.Do(e, put(fmt.Sprint("h", n), `{}`))
		select {
		case <-last.Changed:
		case <-time.After(time.Minute):
			t.Fatalf("write %d has woken nobody", n)
		}
	}
}
