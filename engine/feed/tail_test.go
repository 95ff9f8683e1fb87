package feed_test

import (
	"fmt"
	"reflect"
	"sync"
	"testing"

	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

// sharesDecoding reports whether two reads of the first change return the same document in memory.
func (f *fixture) sharesDecoding(query feed.Query) bool {
	first := f.read(query, feed.Cursor{}).Changes[0]
	second := f.read(query, feed.Cursor{}).Changes[0]
	return &first.After[0] == &second.After[0]
}

func TestATailDecodesARecentChangeOnce(t *testing.T) {
	f := newFixture(t, 2)
	f.commit(padded(host("a"), 10))
	query := feed.Query{Tail: feed.NewTail()}
	if !f.sharesDecoding(query) {
		t.Error("a recent change is decoded twice")
	}

	f.write(func(w kv.Writer) {
		for range 10_000 {
			feed.Append(w, f.now, "alice", nil)
		}
	})
	if f.sharesDecoding(query) {
		t.Error("a change far behind the head still goes through the tail")
	}
}

func TestAConsumerCannotAlterTheFieldsThatAnotherSees(t *testing.T) {
	f := newFixture(t, 2)
	f.commit(host("a"), host("b"))
	tail := feed.NewTail()

	redact := func(change *feed.Change) bool {
		change.Key = "hidden"
		return true
	}
	f.wantKeys(feed.Query{Tail: tail, Keep: redact}, feed.Cursor{}, "hidden hidden")
	f.wantKeys(feed.Query{Tail: tail}, feed.Cursor{}, "a b")
}

// After a restore, a new commit can have the number of a commit that the tail still holds.
func TestATailTellsHistoriesApart(t *testing.T) {
	query := feed.Query{Tail: feed.NewTail()}
	original := newFixture(t, 2)
	original.commit(host("lost"))
	original.wantKept(query, "lost")

	restored := newFixture(t, 2)
	restored.write(func(w kv.Writer) { feed.StartHistory(w, restored.now) })
	restored.commit(host("new"))
	restored.wantKept(query, "new")
}

func TestConcurrentConsumersOfATailReadTheSameChanges(t *testing.T) {
	f := newFixture(t, 2)
	for i := range 100 {
		f.commit(host(fmt.Sprint(i)), item(fmt.Sprint(i)))
	}
	want := f.read(allKinds, feed.Cursor{})

	query := feed.Query{Tail: feed.NewTail()}
	var consumers sync.WaitGroup
	for range 4 {
		consumers.Go(func() {
			got, err := f.tryRead(query, feed.Cursor{})
			if err != nil || !reflect.DeepEqual(got, want) {
				t.Errorf("a read through the tail differs from a read without it, with the error %v", err)
			}
		})
	}
	consumers.Wait()
}
