package kv

import (
	"errors"
	"fmt"
	"math"
	"os"
	"runtime"
	"time"

	"go.etcd.io/bbolt"

	"github.com/graft/graft/internal/base/boltcheck"
	"github.com/graft/graft/internal/base/disk"
)

var (
	pairsBucket   = []byte("pairs")
	summaryBucket = []byte("summary")
	summaryKey    = []byte("summary")
)

// summary is what the file holds beside the pairs.
type summary struct {
	applied uint64 // the log index that the file ends at
	total   uint64 // of the headers of all pairs
}

// loadSummary panics if the summary is damaged.
func loadSummary(tx *bbolt.Tx) summary {
	stored := tx.Bucket(summaryBucket).Get(summaryKey)
	checkKey(summaryKey, stored)
	value := string(checkValue(stored))
	return summary{applied: ParseUint(value), total: ParseUint(value[8:])}
}

func (s summary) save(tx *bbolt.Tx) error {
	return tx.Bucket(summaryBucket).Put(summaryKey, withHeader(summaryKey, []byte(Uint(s.applied)+Uint(s.total))))
}

// createBuckets makes a file an empty store.
func createBuckets(tx *bbolt.Tx) error {
	for _, name := range [][]byte{pairsBucket, summaryBucket} {
		if _, err := tx.CreateBucket(name); err != nil {
			return err
		}
	}
	return summary{}.save(tx)
}

// checkFile reads a whole file before it is opened for writing, and returns a boltcheck.Damage if
// anything in it is not as it was written.
func checkFile(path string) error {
	return boltcheck.Contents(path, func(tx *bbolt.Tx) (err error) {
		if tx.Bucket(plainDataBucket) != nil && tx.Bucket(plainMetaBucket) != nil {
			return nil // it has no checksums yet
		}
		if tx.Bucket(pairsBucket) == nil || tx.Bucket(summaryBucket) == nil {
			return errors.New("it is not a Graft store")
		}
		var ignored error
		defer CatchDamage(&ignored)
		file := newFileReader(tx, func(finding any) { err = fmt.Errorf("%v", finding) })
		file.checkAll()
		return nil
	})
}

// openFile opens or creates a store's file and returns the index that it ends at.
func openFile(path string) (*bbolt.DB, uint64, error) {
	if _, err := os.Stat(path); errors.Is(err, os.ErrNotExist) {
		// Made aside, because a power loss while bbolt creates a file can leave it unreadable.
		if err = build(spare(path), 0, nil); err == nil {
			err = disk.Rename(spare(path), path)
		}
		if err != nil {
			return nil, 0, fmt.Errorf("create %s: %w", path, err)
		}
	}
	file, err := bbolt.Open(path, 0o600, &bbolt.Options{
		Timeout: time.Second,
		// The array takes the lowest pages that fit. The map is quicker, but breaks up long runs at random,
		// so that large records keep growing a file that is mostly free.
		FreelistType:    bbolt.FreelistArrayType,
		NoFreelistSync:  true,
		InitialMmapSize: mmapSize(),
	})
	if err != nil {
		return nil, 0, fmt.Errorf("open %s: %w", path, err)
	}
	var applied uint64
	if err = addChecksums(file); err == nil {
		err = file.View(func(tx *bbolt.Tx) error {
			applied = loadSummary(tx).applied
			return nil
		})
	}
	if err != nil {
		return nil, 0, errors.Join(err, file.Close())
	}
	return file, applied, nil
}

// mmapSize is far above the data, because growing the map waits for every reader.
func mmapSize() int {
	if runtime.GOOS == "windows" { // there, the file would be as large as the map
		return 0
	}
	return min(64<<30, math.MaxInt/8)
}

// spare names the file in which the next version of a store is built.
func spare(path string) string { return path + ".new" }

// build writes a synced store at path that holds what fill puts, in key order. It leaves no file
// behind if it fails.
func build(path string, applied uint64, fill func(put func(key string, value []byte) error) error) (err error) {
	if err := os.RemoveAll(path); err != nil {
		return err
	}
	file, err := bbolt.Open(path, 0o600, &bbolt.Options{NoSync: true, NoFreelistSync: true})
	if err != nil {
		return err
	}
	defer func() {
		if err = errors.Join(err, file.Close()); err != nil {
			os.Remove(path)
		}
	}()

	if err := file.Update(createBuckets); err != nil {
		return err
	}
	pending := newLayer()
	commit := func() error {
		defer func() { pending = newLayer() }()
		return file.Update(func(tx *bbolt.Tx) error { return save(tx, pending, applied) })
	}
	if fill != nil {
		err := fill(func(key string, value []byte) error {
			if pending.set(key, value, false); pending.bytes < maxLayerBytes/4 {
				return nil
			}
			return commit()
		})
		if err != nil {
			return err
		}
	}
	if err := commit(); err != nil {
		return err
	}
	return file.Sync()
}

// adopt makes the spare file the store's own. It needs flushMu and writeMu, and waits for open
// views. A failure is final.
func (db *DB) adopt() error {
	db.mu.Lock()
	defer db.mu.Unlock()
	if db.failure = errors.Join(db.file.Close(), disk.Rename(spare(db.path), db.path)); db.failure != nil {
		return db.failure
	}
	file, applied, err := openFile(db.path)
	if err != nil {
		db.failure = err
		return err
	}
	db.file, db.applied, db.saved = file, applied, applied
	db.active, db.frozen = newLayer(), newLayer()
	db.damage.Store(nil)
	return nil
}
