package kv

import (
	"math/rand/v2"
	"path/filepath"
	"testing"
)

// Small records that stay a while must not break up the free pages that large ones need.
func TestTheFileStaysLevelWhileLargeAndSmallRecordsComeAndGo(t *testing.T) {
	db, err := Open(filepath.Join(t.TempDir(), "state.db"), func(err error) { t.Error(err) })
	if err != nil {
		t.Fatal(err)
	}
	defer db.Close()
	db.file.NoSync = true
	random := rand.New(rand.NewPCG(1, 1))
	for round := range uint64(400) {
		err := db.Update(round+1, func(tx *Tx) error {
			for range 100 {
				tx.Put("small"+Uint(random.Uint64N(10_000)), make([]byte, 256))
			}
			tx.Put("large", make([]byte, 10_000*(1+round%60)))
			return nil
		})
		if err == nil {
			err = db.Flush()
		}
		if err != nil {
			t.Fatal(err)
		}
	}
	if size, free := db.Usage(); free > size-free {
		t.Errorf("of the file's %d bytes, %d are free pages", size, free)
	}
}
