package kv_test

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"go.etcd.io/bbolt"

	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/base/boltcheck"
	"github.com/graft/graft/internal/testing/testkit"
)

// samplePairs returns enough pairs to fill several pages. One value is larger than a page, and one is empty.
func samplePairs() map[string]string {
	pairs := map[string]string{}
	for n := range 400 {
		pairs[fmt.Sprintf("key-%03d", n)] = fmt.Sprintf("value-%03d", n)
	}
	pairs["key-200"], pairs["key-201"] = strings.Repeat("large", 2000), ""
	return pairs
}

func writePairs(t *testing.T, path string, pairs map[string]string) {
	db, err := kv.Open(path, func(err error) { t.Error(err) })
	check(t, err)
	check(t, db.Update(7, func(tx *kv.Tx) error {
		for key, value := range pairs {
			tx.Put(key, []byte(value))
		}
		return nil
	}))
	check(t, db.Close())
}

// getAll reads each key with Get, and returns the pairs that exist.
func getAll(db *kv.DB, keys map[string]string) (found map[string]string, err error) {
	view, err := db.Begin()
	if err != nil {
		return nil, err
	}
	defer view.Close()
	defer kv.CatchDamage(&err)
	found = map[string]string{}
	for key := range keys {
		if value := view.Get(key); value != nil {
			found[key] = string(value)
		}
	}
	return found, nil
}

func TestAFlippedBitInAClosedFileIsFoundOrHarmless(t *testing.T) {
	dir, pairs := t.TempDir(), samplePairs()
	original := filepath.Join(dir, "original.db")
	writePairs(t, original, pairs)
	whole, err := os.ReadFile(original)
	check(t, err)
	whole = whole[:len(bytes.TrimRight(whole, "\x00"))/os.Getpagesize()*os.Getpagesize()+os.Getpagesize()]

	// Flip every bit of each page's header, and a sample of the other bits. bbolt checks its first two pages itself.
	const headerBits = 16 * 8
	pageBits := int64(8 * os.Getpagesize())
	random := rand.New(rand.NewPCG(1, 1))
	var bits []int64
	for page := 2 * pageBits; page < int64(8*len(whole)); page += pageBits {
		for bit := range int64(headerBits) {
			bits = append(bits, page+bit, page+headerBits+random.Int64N(pageBits/16), page+random.Int64N(pageBits))
		}
	}
	found := 0
	for _, bit := range bits {
		path := filepath.Join(dir, "flipped.db")
		flipped := bytes.Clone(whole)
		flipped[bit/8] ^= 1 << (bit % 8)
		check(t, os.WriteFile(path, flipped, 0o600))
		db, err := kv.Open(path, func(err error) { t.Error(err) })
		if errors.As(err, new(boltcheck.Damage)) {
			found++
			continue
		}
		check(t, err)
		if got, err := getAll(db, pairs); err != nil || !maps.Equal(got, pairs) {
			t.Errorf("with bit %d flipped, the file opens and gives %d pairs and %v", bit, len(got), err)
		}
		check(t, db.Close())
	}
	if found < len(bits)/4 {
		t.Errorf("only %d of %d flips were found, so most have missed the data", found, len(bits))
	}
}

func TestAFlippedBitInAnOpenFileIsNeverServedOrPassedOn(t *testing.T) {
	pairs := samplePairs()
	for what, text := range map[string]string{"a value": "value-123", "a key": "key-123", "the last key": "key-399"} {
		for how, use := range map[string]func(*kv.DB) error{
			"get":     func(db *kv.DB) error { _, err := getAll(db, pairs); return err },
			"scrub":   (*kv.DB).Scrub,
			"compact": (*kv.DB).Compact,
			"scan": func(db *kv.DB) error {
				return db.Rehearse(func(tx *kv.Tx) error { kv.Count(tx, "key", 0); return nil })
			},
			"dump": func(db *kv.DB) error {
				view, err := db.Begin()
				check(t, err)
				defer view.Close()
				return view.Dump(io.Discard)
			},
		} {
			path := filepath.Join(t.TempDir(), "state.db")
			writePairs(t, path, pairs)
			db := open(t, path)
			testkit.FlipBitIn(t, path, text)
			if err := use(db); !errors.Is(err, kv.ErrDamaged) {
				t.Errorf("%s of %s that is damaged gives %v", how, what, err)
			}
			if _, err := db.Begin(); !errors.Is(err, kv.ErrDamaged) || !strings.Contains(db.Damage().Error(), path) {
				t.Errorf("after that %s, the store gives %v", how, err)
			}
		}
	}
}

func TestAFileOfFormat1GetsChecksums(t *testing.T) {
	path, pairs := filepath.Join(t.TempDir(), "state.db"), samplePairs()
	for n := range 20 { // enough data for the upgrade to take several transactions
		pairs[fmt.Sprint("large", n)] = strings.Repeat("x", 1<<20)
	}
	file, err := bbolt.Open(path, 0o600, nil)
	check(t, err)
	check(t, file.Update(func(tx *bbolt.Tx) error {
		data, _ := tx.CreateBucket([]byte("data"))
		meta, _ := tx.CreateBucket([]byte("meta"))
		for key, value := range pairs {
			check(t, data.Put([]byte(key), []byte(value)))
		}
		return meta.Put([]byte("applied"), []byte(kv.Uint(7)))
	}))
	check(t, file.Close())

	db := open(t, path)
	check(t, db.Scrub())
	view, err := db.Begin()
	check(t, err)
	view.Close()
	if got, err := getAll(db, pairs); err != nil || !maps.Equal(got, pairs) || view.Applied() != 7 {
		t.Fatalf("it has %d pairs at index %d: %v", len(got), view.Applied(), err)
	}
	testkit.FlipBitIn(t, path, "value-123")
	if _, err := getAll(db, pairs); !errors.Is(err, kv.ErrDamaged) {
		t.Errorf("a value that was written in format 1 and is damaged gives %v", err)
	}
}
