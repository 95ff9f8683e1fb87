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

// summary is the file's metadata. It is stored, with a checksum, in a bucket of its own.
type summary struct {
	applied     uint64 // the log index of the last Update that is in the file
	headerTotal uint64 // the sum of the headers of all pairs, which reveals a missing pair
}

// loadSummary reads the file's summary. It panics if the summary is damaged.
func loadSummary(tx *bbolt.Tx) summary {
	stored := tx.Bucket(summaryBucket).Get(summaryKey)
	checkKey(summaryKey, stored)
	value := string(checkValue(stored))
	return summary{applied: ParseUint(value), headerTotal: ParseUint(value[uintBytes:])}
}

func (s summary) save(tx *bbolt.Tx) error {
	value := []byte(Uint(s.applied) + Uint(s.headerTotal))
	return tx.Bucket(summaryBucket).Put(summaryKey, withHeader(summaryKey, value))
}

// createBuckets creates the buckets and the summary of an empty store.
func createBuckets(tx *bbolt.Tx) error {
	for _, name := range [][]byte{pairsBucket, summaryBucket} {
		if _, err := tx.CreateBucket(name); err != nil {
			return err
		}
	}
	return summary{}.save(tx)
}

// checkFile verifies a whole file before it is opened for writing. It returns a boltcheck.Damage if any part of
// the file differs from what was written.
func checkFile(path string) error {
	return boltcheck.Contents(path, func(tx *bbolt.Tx) (err error) {
		if tx.Bucket(format1DataBucket) != nil && tx.Bucket(format1MetaBucket) != nil {
			return nil // a file of format 1 has no checksums to verify
		}
		if tx.Bucket(pairsBucket) == nil || tx.Bucket(summaryBucket) == nil {
			return errors.New("it is not a Graft store")
		}

		// The callback sets err to the details of the damage, which say more than CatchDamage's ErrDamaged.
		var ignored error
		defer CatchDamage(&ignored)
		file := newFileReader(tx, func(finding any) { err = fmt.Errorf("%v", finding) })
		file.checkAll()
		return nil
	})
}

// openFile opens or creates a store's file. It also returns the log index of the last Update in the file.
func openFile(path string) (*bbolt.DB, uint64, error) {
	if _, err := os.Stat(path); errors.Is(err, os.ErrNotExist) {
		if err := createFile(path); err != nil {
			return nil, 0, fmt.Errorf("create %s: %w", path, err)
		}
	}
	file, err := bbolt.Open(path, 0o600, &bbolt.Options{
		Timeout: time.Second,
		// The array freelist allocates the lowest pages that fit. The map freelist is quicker, but it splits long
		// runs of free pages at random, so that large records keep growing a file that is mostly free.
		FreelistType:    bbolt.FreelistArrayType,
		NoFreelistSync:  true,
		InitialMmapSize: mmapSize(),
	})
	if err != nil {
		return nil, 0, fmt.Errorf("open %s: %w", path, err)
	}

	if err := upgradeFormat1(file); err != nil {
		return nil, 0, errors.Join(err, file.Close())
	}
	var applied uint64
	err = file.View(func(tx *bbolt.Tx) error {
		applied = loadSummary(tx).applied
		return nil
	})
	if err != nil {
		return nil, 0, errors.Join(err, file.Close())
	}
	return file, applied, nil
}

// createFile creates an empty store at path. It builds the file under a temporary name, because a power loss while
// bbolt creates a file can leave that file unreadable.
func createFile(path string) error {
	if err := buildFile(tempPath(path), 0, nil); err != nil {
		return err
	}
	return disk.Rename(tempPath(path), path)
}

// mmapSize returns the initial size of bbolt's memory map. The size is far above that of the data, because bbolt
// has to wait for every open view before it can grow the map.
func mmapSize() int {
	if runtime.GOOS == "windows" { // Windows would make the file as large as the map
		return 0
	}
	return min(64<<30, math.MaxInt/8)
}

// tempPath returns the path of the file in which a replacement for the store at path is built.
func tempPath(path string) string { return path + ".new" }

// pairSource calls put for each of its pairs, in key order, and stops at the first error.
type pairSource func(put func(key string, value []byte) error) error

// buildFile writes and syncs a new store at path, with the given applied index and pairs. If pairs is nil, the store
// is empty. If writing fails, the file is removed.
func buildFile(path string, applied uint64, pairs pairSource) (err error) {
	if err := os.RemoveAll(path); err != nil {
		return err
	}
	file, err := bbolt.Open(path, 0o600, &bbolt.Options{NoSync: true, NoFreelistSync: true})
	if err != nil {
		return err
	}
	defer func() {
		err = errors.Join(err, file.Close())
		if err != nil {
			os.Remove(path)
		}
	}()

	if err := file.Update(createBuckets); err != nil {
		return err
	}
	if err := fillFile(file, applied, pairs); err != nil {
		return err
	}
	return file.Sync()
}

// fillFile writes the applied index and the pairs, if any, to a new file. It commits in batches to bound its memory.
func fillFile(file *bbolt.DB, applied uint64, pairs pairSource) error {
	const batchBytes = maxLayerBytes / 4
	batch := newLayer()
	commit := func() error {
		err := file.Update(func(tx *bbolt.Tx) error { return writeLayer(tx, batch, applied) })
		batch = newLayer()
		return err
	}
	put := func(key string, value []byte) error {
		batch.set(key, value, false)
		if batch.bytes < batchBytes {
			return nil
		}
		return commit()
	}

	if pairs != nil {
		if err := pairs(put); err != nil {
			return err
		}
	}
	return commit()
}
