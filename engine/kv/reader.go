package kv

import (
	"bytes"
	"runtime/debug"

	"go.etcd.io/bbolt"
)

// fileReader reads the file in one transaction, and checks all that it returns. At damage it calls
// found, and panics with damageFound.
type fileReader struct {
	tx    *bbolt.Tx
	pairs *bbolt.Bucket
	found func(finding any)
	// seeker is the cursor that get uses again and again.
	seeker *bbolt.Cursor
}

func newFileReader(tx *bbolt.Tx, found func(finding any)) fileReader {
	return fileReader{tx: tx, pairs: tx.Bucket(pairsBucket), found: found}
}

// guard is deferred around every use of bbolt, which panics or reads out of bounds on a damaged page. It
// takes what debug.SetPanicOnFault(true) has returned.
func (f *fileReader) guard(panickedOnFault bool) {
	debug.SetPanicOnFault(panickedOnFault)
	if thrown := recover(); thrown != nil {
		f.found(thrown)
		panic(damageFound{})
	}
}

// get returns the value of a key, or nil.
func (f *fileReader) get(key string) []byte {
	defer f.guard(debug.SetPanicOnFault(true))
	if f.seeker == nil {
		f.seeker = f.pairs.Cursor()
	}
	found, stored := seek(f.seeker, []byte(key))
	if found == nil || string(found) != key {
		return nil
	}
	return checkValue(stored)
}

// seek moves a cursor to the first pair that is not below a key.
//
// A damaged key can lead the search astray, so that a pair seems to be missing. Unless the key itself is
// found, the keys on both sides of its place are therefore checked.
func seek(cursor *bbolt.Cursor, key []byte) (found, stored []byte) {
	found, stored = cursor.Seek(key)
	checkKey(found, stored)
	if found != nil && bytes.Equal(found, key) {
		return found, stored
	}
	var before, storedBefore []byte
	if found == nil {
		before, storedBefore = cursor.Last()
	} else {
		before, storedBefore = cursor.Prev()
	}
	checkKey(before, storedBefore)
	if before != nil && bytes.Compare(before, key) >= 0 || found != nil && bytes.Compare(found, key) < 0 {
		panic("a search has led to the wrong place")
	}
	if before != nil {
		cursor.Next()
	}
	return found, stored
}

// checkKey panics unless a key is intact, or nil.
func checkKey(key, stored []byte) {
	if key != nil && !keyIsIntact(key, stored) {
		panic("a key does not match its checksum")
	}
}

// checkValue returns a stored value without its header, and panics unless it is intact.
func checkValue(stored []byte) []byte {
	if !valueIsIntact(stored) {
		panic("a value does not match its checksum")
	}
	return stored[headerBytes:]
}

// source returns the pairs from a key on. Their values are checked only when they are asked for.
func (f *fileReader) source(start string) *source {
	defer f.guard(debug.SetPanicOnFault(true))
	cursor := f.pairs.Cursor()
	key, stored := seek(cursor, []byte(start))
	s := &source{ok: key != nil, key: string(key)}
	s.value = func() []byte {
		defer f.guard(debug.SetPanicOnFault(true))
		return checkValue(stored)
	}
	s.next = func() {
		defer f.guard(debug.SetPanicOnFault(true))
		key, stored = cursor.Next()
		checkKey(key, stored)
		if key != nil && string(key) <= s.key {
			panic("the keys are out of order")
		}
		s.ok, s.key = key != nil, string(key)
	}
	return s
}

// checkAll checks every pair, and that none is missing.
func (f *fileReader) checkAll() {
	defer f.guard(debug.SetPanicOnFault(true))
	var total uint64
	var lastKey []byte
	cursor := f.pairs.Cursor()
	for key, stored := cursor.First(); key != nil; key, stored = cursor.Next() {
		checkKey(key, stored)
		checkValue(stored)
		if bytes.Compare(key, lastKey) <= 0 {
			panic("the keys are out of order")
		}
		total += headerOf(stored)
		lastKey = key
	}
	if total != loadSummary(f.tx).total {
		panic("the pairs do not add up to the file's checksum")
	}
}
