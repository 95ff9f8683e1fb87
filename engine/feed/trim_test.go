package feed_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

// changeBytes is the size of a document in these tests. It is so large that the rest of a change hardly counts.
const changeBytes = 10_000

var keepForAnHour = feed.Retention{Age: time.Hour, Bytes: 1 << 30}

// keepChanges returns a retention with enough bytes for count large changes, but not for one more.
func keepChanges(count int64) feed.Retention {
	return feed.Retention{Age: time.Hour, Bytes: count*changeBytes + changeBytes/2}
}

// commitLarge appends a commit for each change, and gives each a document of changeBytes.
func (f *fixture) commitLarge(changes ...feed.Change) {
	for _, change := range changes {
		f.commit(padded(change, changeBytes))
	}
}

func (f *fixture) isDue(keep feed.Retention) bool {
	return view(f, func(r kv.Reader) bool { return keep.Due(r, f.now) })
}

// trim calls Trim until nothing is due, as the leader does. Each call may delete only two changes.
func (f *fixture) trim(keep feed.Retention) {
	f.t.Helper()
	for range 100 {
		if !f.isDue(keep) {
			return
		}
		f.write(func(w kv.Writer) { keep.Trim(w, f.now, 2) })
	}
	f.t.Fatal("trimming does not end")
}

// wantStored checks how many changes are stored, whether they can be read or not, and that feed.Bytes is their size.
func (f *fixture) wantStored(want int) {
	f.t.Helper()
	var bytes int64
	count := view(f, func(r kv.Reader) (count int) {
		for _, value := range r.Scan("fc", "") { // the key prefix of changes
			count++
			bytes += int64(len(value))
		}
		return count
	})
	if count != want {
		f.t.Errorf("%d changes are stored, want %d", count, want)
	}
	if got := view(f, feed.Bytes); got != bytes {
		f.t.Errorf("the feed counts %d bytes, but stores %d", got, bytes)
	}
}

func TestTheRetentionHasADefaultAndCanBeSaved(t *testing.T) {
	f := newFixture(t, 2)
	retention := func(r kv.Reader) feed.Retention { return feed.RetentionOf(r) }
	if got := view(f, retention); got != (feed.Retention{Age: 7 * 24 * time.Hour, Bytes: 1 << 30}) {
		t.Errorf("the default is %+v", got)
	}
	f.write(keepForAnHour.Save)
	if got := view(f, retention); got != keepForAnHour {
		t.Errorf("the saved retention is %+v", got)
	}
}

func TestTrimmingByAge(t *testing.T) {
	inBothFormats(t, func(t *testing.T, f *fixture) {
		old := f.commit(host("h1"), item("i1"), host("h2"))
		f.now = f.now.Add(time.Hour)
		f.commit(host("h3"))
		if f.isDue(keepForAnHour) {
			t.Error("a change that is exactly as old as the retention is due")
		}

		f.now = f.now.Add(time.Millisecond)
		f.trim(keepForAnHour)
		f.wantStored(1)
		f.wantExpired(allKinds, feed.Cursor{})
		f.wantExpired(onlyItems, feed.Cursor{})
		wantCursor(t, view(f, feed.Oldest), old)
		f.wantKeys(allKinds, old, "h3")
	})
}

func TestAConsumerAtTheHeadOutlivesAllChanges(t *testing.T) {
	inBothFormats(t, func(_ *testing.T, f *fixture) {
		last := f.commit(host("a"))
		f.now = f.now.Add(2 * time.Hour)
		f.trim(keepForAnHour)
		f.wantStored(0)

		f.commit(host("b"))
		f.wantKeys(onlyHosts, last, "b")
	})
}

func TestACommitThatIsTrimmedInPartIsNeverRead(t *testing.T) {
	inBothFormats(t, func(_ *testing.T, f *fixture) {
		large := f.commit(padded(host("a"), changeBytes), host("b"), host("c"))
		f.commit(host("d"))

		f.write(func(w kv.Writer) { keepChanges(0).Trim(w, f.now, 1) })
		f.wantStored(3)
		f.wantExpired(onlyHosts, feed.Cursor{})
		f.wantKeys(onlyHosts, large, "d")

		// The feed now fits, but nobody can read the rest of the commit, so the rest goes too.
		f.trim(keepChanges(0))
		f.wantStored(1)
	})
}

func TestFormat1TrimsTheOldestChangesOfAnyKindBySize(t *testing.T) {
	f := newFixture(t, 1)
	f.commitLarge(host("h1"), item("i1"), item("i2"), item("i3"), item("i4"))
	f.trim(keepChanges(3))

	f.wantStored(3)
	f.wantKept(allKinds, "i2 i3 i4")
	f.wantExpired(onlyHosts, feed.Cursor{})
}

func TestFormat2TrimsTheLargestKindBySize(t *testing.T) {
	f := newFixture(t, 2)
	f.commitLarge(host("h1"), item("i1"), item("i2"), item("i3"), item("i4"))
	f.trim(keepChanges(3))
	f.reopen()

	f.wantStored(3)
	f.wantKept(onlyItems, "i3 i4")
	f.wantKeys(onlyHosts, feed.Cursor{}, "h1")
	f.wantExpired(onlyItems, feed.Cursor{})
	f.wantExpired(allKinds, feed.Cursor{})
}

func TestFormat2TrimsKindsOfEqualSizeAlike(t *testing.T) {
	f := newFixture(t, 2)
	f.commitLarge(host("h1"), host("h2"), host("h3"), host("h4"))
	f.commitLarge(item("i1"), item("i2"), item("i3"), item("i4"))
	f.trim(keepChanges(4))

	f.wantKept(onlyHosts, "h3 h4")
	f.wantKept(onlyItems, "i3 i4")
}

// One call of Trim skips only so many changes of other kinds, so the next call must go on from there.
func TestTrimmingGetsPastALongRunOfAnotherKind(t *testing.T) {
	f := newFixture(t, 2)
	f.commitLarge(item("i1"))
	for i := range 100 {
		f.commit(host(fmt.Sprint(i)))
	}
	f.commitLarge(item("i2"), item("i3"))
	f.trim(feed.Retention{Age: time.Hour, Bytes: 2 * changeBytes})

	f.wantStored(101)
	f.wantKept(onlyItems, "i3")
}

func TestChangesFromFormat1AreTrimmedAsOneMoreKind(t *testing.T) {
	f := newFixture(t, 1)
	f.commitLarge(host("h1"), item("i1"), host("h2"))
	f.write(feed.StartCountingByKind)
	f.commitLarge(item("i2"))

	f.trim(keepChanges(2))
	f.wantKept(allKinds, "h2 i2")

	f.commitLarge(item("i3"), item("i4"))
	f.trim(keepChanges(2))
	f.wantKept(onlyHosts, "h2")
	f.wantKept(onlyItems, "i4")
	f.wantStored(2)
}

func TestChangesDatedInTheFutureAgeFromARewind(t *testing.T) {
	f := newFixture(t, 2)
	f.commit(host("a"))
	f.now = f.now.AddDate(-1, 0, 0)
	f.write(func(w kv.Writer) { feed.NoteRewind(w, f.now) })

	f.now = f.now.Add(time.Hour)
	f.trim(keepForAnHour)
	f.wantStored(1)

	f.now = f.now.Add(time.Millisecond)
	f.trim(keepForAnHour)
	f.wantStored(0)
}
