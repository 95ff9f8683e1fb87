package kv_test

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/graft/graft/engine/kv"
)

func open(t *testing.T, path string) *kv.DB {
	db, err := kv.Open(path, func(err error) { t.Error(err) })
	check(t, err)
	t.Cleanup(func() { check(t, db.Close()) })
	return db
}

// stamp writes the index to one of seven keys and increments a counter, so that checkStamps can tell whether a view
// is consistent with its applied index.
func stamp(t *testing.T, db *kv.DB, index uint64) {
	check(t, db.Update(index, func(tx *kv.Tx) error {
		tx.Put(fmt.Sprint("slot", index%7), []byte(kv.Uint(index)))
		kv.Add(tx, "count", 1)
		return nil
	}))
}

func checkStamps(db *kv.DB) (uint64, error) {
	view, err := db.Begin()
	if err != nil {
		return 0, err
	}
	defer view.Close()
	at := view.Applied()
	if count := kv.Counter(view, "count"); count != at {
		return at, fmt.Errorf("at %d the count is %d", at, count)
	}
	for key, value := range view.Scan("slot", "") {
		if index := kv.ParseUint(string(value)); index > at || index+7 <= at {
			return at, fmt.Errorf("at %d slot %s is from %d", at, key, index)
		}
	}
	return at, nil
}

func TestReadersSeeOneStateWhileFlushing(t *testing.T) {
	db := open(t, filepath.Join(t.TempDir(), "state.db"))
	var done atomic.Bool
	var group sync.WaitGroup
	repeat := func(fn func() error) {
		group.Go(func() {
			for !done.Load() {
				if err := fn(); err != nil {
					t.Error(err)
					return
				}
			}
		})
	}
	repeat(db.Flush)
	repeat(func() error { _, err := checkStamps(db); return err })
	repeat(func() error { return db.Rehearse(func(tx *kv.Tx) error { tx.Delete("count"); return nil }) })
	for index := range uint64(2000) {
		stamp(t, db, index+1)
	}
	done.Store(true)
	group.Wait()
}

// A copy of the file, taken between flushes, is what a crash leaves behind.
func TestACrashLeavesTheStateOfItsAppliedIndex(t *testing.T) {
	dir := t.TempDir()
	db := open(t, filepath.Join(dir, "state.db"))
	for index := range uint64(20) {
		stamp(t, db, index+1)
	}
	check(t, db.Flush())
	left, err := os.ReadFile(filepath.Join(dir, "state.db"))
	check(t, err)
	stamp(t, db, 21)

	check(t, os.WriteFile(filepath.Join(dir, "crashed.db"), left, 0o600))
	if at, err := checkStamps(open(t, filepath.Join(dir, "crashed.db"))); at != 20 || err != nil {
		t.Fatalf("at %d: %v", at, err)
	}
}

// One layer may be on its way to the file while the next fills.
func TestAWriteWaitsForTheDiskOnceTwoLayersAreFull(t *testing.T) {
	db := open(t, filepath.Join(t.TempDir(), "state.db"))
	check(t, db.Update(1, func(tx *kv.Tx) error { tx.Put("big", make([]byte, 33<<20)); return nil }))
	check(t, db.Update(2, func(tx *kv.Tx) error { tx.Put("next", make([]byte, 33<<20)); return nil }))
	check(t, db.Update(3, func(*kv.Tx) error { return nil }))
	if size, _ := db.Usage(); size < 33<<20 {
		t.Fatalf("the file holds %d bytes", size)
	}
}

func TestADamagedDumpIsRefusedAndChangesNothing(t *testing.T) {
	db := open(t, filepath.Join(t.TempDir(), "state.db"))
	stamp(t, db, 1)
	view, err := db.Begin()
	check(t, err)
	var buffer bytes.Buffer
	check(t, view.Dump(&buffer))
	view.Close()
	stamp(t, db, 2)

	dump := buffer.Bytes()
	ignore := func(string, []byte) {}
	check(t, kv.CheckDump(bytes.NewReader(dump), ignore))
	for i := range dump {
		if kv.CheckDump(bytes.NewReader(dump[:i]), ignore) == nil {
			t.Errorf("a dump cut at %d of %d passes", i, len(dump))
		}
	}
	flipped := bytes.Clone(dump)
	flipped[len(flipped)/2] ^= 1
	for _, bad := range [][]byte{dump[:len(dump)-1], flipped, append(bytes.Clone(dump), 0)} {
		if db.Restore(bytes.NewReader(bad)) == nil {
			t.Error("a damaged dump was restored")
		}
	}
	if at, err := checkStamps(db); at != 2 || err != nil {
		t.Fatalf("at %d: %v", at, err)
	}
}

// Long-lived small records must not fragment the runs of free pages that large records need.
func TestTheFileStaysLevelWhileLargeAndSmallRecordsComeAndGo(t *testing.T) {
	db := open(t, filepath.Join(t.TempDir(), "state.db"))
	random := rand.New(rand.NewPCG(1, 1))
	for round := range uint64(400) {
		check(t, db.Update(round+1, func(tx *kv.Tx) error {
			for range 100 {
				tx.Put("small"+kv.Uint(random.Uint64N(10_000)), make([]byte, 256))
			}
			tx.Put("large", make([]byte, 10_000*(1+round%60)))
			return nil
		}))
		check(t, db.Flush())
	}
	if size, free := db.Usage(); free > size-free {
		t.Errorf("of the file's %d bytes, %d are free pages", size, free)
	}
}
