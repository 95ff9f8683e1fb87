package feed_test

import (
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

func wantCursor(t *testing.T, got, want feed.Cursor) {
	t.Helper()
	if got != want {
		t.Errorf("the cursor is %s, want %s", got, want)
	}
}

func head(r kv.Reader) feed.Cursor {
	cursor, _ := feed.Head(r)
	return cursor
}

func TestAChangeIsReadBackFromDiskWithItsCommit(t *testing.T) {
	inBothFormats(t, func(t *testing.T, f *fixture) {
		want := feed.Change{
			Kind:    hostKind,
			Op:      feed.Updated,
			Key:     "new",
			OldKey:  "old",
			Before:  []byte(`{"cores":1}`),
			After:   []byte(`{"cores":2}`),
			Needs:   "hosts:read",
			Context: []byte("tags"),
		}
		cursor := f.commit(item("first"), want)
		f.reopen()

		want.Author = "alice"
		want.UnixMilli = f.now.UnixMilli()
		want.Cursor = cursor
		want.Index = 1
		batch := f.wantKeys(allKinds, feed.Cursor{}, "first new")
		if got := *batch.Changes[1]; !reflect.DeepEqual(got, want) {
			t.Errorf("the change is %+v, want %+v", got, want)
		}
	})
}

func TestACommitWithoutChangesMovesTheHead(t *testing.T) {
	inBothFormats(t, func(t *testing.T, f *fixture) {
		first := f.commit(host("a"))
		f.now = f.now.Add(time.Minute)
		second := f.commit()

		wantCursor(t, second, feed.Cursor{Commit: first.Commit + 1})
		wantCursor(t, view(f, head), second)
		at := view(f, func(r kv.Reader) time.Time {
			_, at := feed.Head(r)
			return at
		})
		if !at.Equal(f.now) {
			t.Errorf("the head's time is %s, want %s", at, f.now)
		}

		batch := f.wantKeys(allKinds, first, "")
		wantCursor(t, batch.Cursor, second)
		if batch.Passed {
			t.Error("Passed is set, though the read has met no change")
		}
	})
}

func TestAQueryReadsOnlyItsKinds(t *testing.T) {
	inBothFormats(t, func(t *testing.T, f *fixture) {
		f.commit(host("h1"), item("i1"), host("h2"))
		lastHost := f.commit(host("h3"))
		last := f.commit(item("i2"))

		f.wantKeys(onlyHosts, feed.Cursor{}, "h1 h2 h3")
		f.wantKeys(onlyItems, feed.Cursor{}, "i1 i2")
		f.wantKeys(feed.Query{Kinds: []feed.Kind{itemKind, hostKind}}, feed.Cursor{}, "h1 i1 h2 h3 i2")
		f.wantKeys(feed.Query{Kinds: []feed.Kind{}}, feed.Cursor{}, "")

		// The cursor also moves past the changes of other kinds.
		batch := f.wantKeys(onlyHosts, lastHost, "")
		wantCursor(t, batch.Cursor, last)
		if !batch.Passed {
			t.Error("Passed is not set, though the read has skipped a change")
		}
	})
}

// The feed compares kinds without decoding, and CBOR encodes a text of over 23 bytes differently.
func TestKindsWithSimilarNamesAreToldApart(t *testing.T) {
	f := newFixture(t, 2)
	var names []string
	for _, length := range []int{1, 2, 23, 24, 25} {
		name := strings.Repeat("K", length)
		names = append(names, name)
		f.commit(feed.Change{Kind: feed.Kind(name), Key: name})
	}
	for _, name := range names {
		f.wantKeys(feed.Query{Kinds: []feed.Kind{feed.Kind(name)}}, feed.Cursor{}, name)
	}
}

func TestOnlyKeptChangesCountTowardsMost(t *testing.T) {
	f := newFixture(t, 2)
	for _, key := range []string{"a", "skip", "skip", "b", "c"} {
		f.commit(host(key))
	}
	query := feed.Query{Most: 2, Keep: func(change *feed.Change) bool { return change.Key != "skip" }}
	batch := f.wantKeys(query, feed.Cursor{}, "a b")
	f.wantKeys(query, batch.Cursor, "c")
}

func TestMostNeverSplitsACommit(t *testing.T) {
	inBothFormats(t, func(t *testing.T, f *fixture) {
		f.commit(host("a"))
		large := f.commit(host("b"), host("c"), host("d"))
		last := f.commit(host("e"))

		query := feed.Query{Most: 2}
		batch := f.wantKeys(query, feed.Cursor{}, "a b c d")
		wantCursor(t, batch.Cursor, large)
		batch = f.wantKeys(query, batch.Cursor, "e")
		wantCursor(t, batch.Cursor, last)
	})
}

func TestABatchEndsWithTheCommitThatReachesAMegabyte(t *testing.T) {
	f := newFixture(t, 2)
	large := f.commit(padded(host("a"), 600<<10), padded(host("b"), 600<<10), host("c"))
	f.commit(item("d"))

	batch := f.wantKeys(allKinds, feed.Cursor{}, "a b c")
	wantCursor(t, batch.Cursor, large)
	if batch.Bytes() < 1200<<10 {
		t.Errorf("the batch estimates only %d bytes", batch.Bytes())
	}

	// Skipped changes count too, so that every read is short.
	batch = f.wantKeys(onlyItems, feed.Cursor{}, "")
	f.wantKeys(onlyItems, batch.Cursor, "d")
}

func TestDataThatAPackedChangeRefersToCountsTowardsTheBatch(t *testing.T) {
	f := newFixture(t, 2)
	f.commit(feed.Change{Kind: itemKind, Key: "packed", Packed: []byte{1}, Refers: 1 << 20})
	f.commit(item("next"))
	f.wantKeys(allKinds, feed.Cursor{}, "packed")
}

// A consumer may have got its cursor from a node that is further ahead.
func TestACursorAheadOfTheStateIsReturnedAsItIs(t *testing.T) {
	f := newFixture(t, 2)
	ahead := f.commit(host("a"))
	ahead.Commit += 5
	batch := f.wantKeys(allKinds, ahead, "")
	wantCursor(t, batch.Cursor, ahead)
}

func TestChangesFromFormat1AreReadByKindAfterTheUpgrade(t *testing.T) {
	f := newFixture(t, 1)
	f.commit(host("old"))
	f.write(feed.StartCountingByKind)
	f.commit(item("new"))

	f.wantKeys(onlyHosts, feed.Cursor{}, "old")
	f.wantKeys(onlyItems, feed.Cursor{}, "new")
}

func TestANewHistoryExpiresEveryCursor(t *testing.T) {
	inBothFormats(t, func(t *testing.T, f *fixture) {
		old := f.commit(host("old"))
		f.write(func(w kv.Writer) { feed.StartHistory(w, f.now) })
		start := view(f, head)
		f.commit(host("new"))

		if !old.Before(start) {
			t.Errorf("the new history starts at %s, which is not after %s", start, old)
		}
		wantCursor(t, view(f, feed.Oldest), start)
		f.wantKeys(allKinds, start, "new")
		f.wantExpired(allKinds, old)
		f.wantExpired(onlyItems, old)
		f.wantExpired(allKinds, feed.Cursor{History: start.History}) // the old commits are not in the new history

		// The old changes are trimmed although they are within the retention.
		f.trim(keepForAnHour)
		f.wantStored(1)
	})
}

func TestTheHistoryRisesEvenIfTheClockIsBehind(t *testing.T) {
	f := newFixture(t, 2)
	f.write(func(w kv.Writer) { feed.StartHistory(w, f.now) })
	first := view(f, head)
	f.write(func(w kv.Writer) { feed.StartHistory(w, f.now.Add(-time.Hour)) })

	if second := view(f, head); second.History <= first.History {
		t.Errorf("the history has gone from %d to %d", first.History, second.History)
	}
}
