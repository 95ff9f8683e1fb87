package kv

import (
	"bytes"
	"runtime/debug"

	"go.etcd.io/bbolt"
)

// fileReader reads the file in one bbolt transaction, and verifies the checksums of everything that it returns.
// When it finds damage, it calls onDamage and then panics with damageFound.
type fileReader struct {
	tx       *bbolt.Tx
	pairs    *bbolt.Bucket
	onDamage func(finding any)
	// getCursor is reused by every call of get, to save allocations.
	getCursor *bbolt.Cursor
}

func newFileReader(tx *bbolt.Tx, onDamage func(finding any)) fileReader {
	return fileReader{tx: tx, pairs: tx.Bucket(pairsBucket), onDamage: onDamage}
}

// guard reports any panic as damage. It must be deferred around every use of bbolt, which panics or reads outside
// its memory map when a page is damaged:
//
//	defer f.guard(debug.SetPanicOnFault(true))
//
// That line makes a bad memory access panic instead of ending the process, and guard restores the previous setting.
func (f *fileReader) guard(previousPanicOnFault bool) {
	debug.SetPanicOnFault(previousPanicOnFault)
	if thrown := recover(); thrown != nil {
		f.onDamage(thrown)
		panic(damageFound{})
	}
}

// get returns the value of a key, or nil if the file does not have the key.
func (f *fileReader) get(key string) []byte {
	defer f.guard(debug.SetPanicOnFault(true))
	if f.getCursor == nil {
		f.getCursor = f.pairs.Cursor()
	}
	found, stored := seek(f.getCursor, []byte(key))
	if found == nil || string(found) != key {
		return nil
	}
	return checkValue(stored)
}

// seek moves a cursor to the first pair at or after key, and returns that pair, or nils if there is none.
//
// A damaged key can misdirect bbolt's binary search, so that an existing pair seems to be missing. Unless seek finds
// the key itself, it therefore checks the keys on both sides of the place where the key would be.
func seek(cursor *bbolt.Cursor, key []byte) (found, stored []byte) {
	found, stored = cursor.Seek(key)
	checkKey(found, stored)
	if found != nil && bytes.Equal(found, key) {
		return found, stored
	}

	var previous, previousStored []byte
	if found == nil {
		previous, previousStored = cursor.Last()
	} else {
		previous, previousStored = cursor.Prev()
	}
	checkKey(previous, previousStored)
	wentTooFar := previous != nil && bytes.Compare(previous, key) >= 0
	stoppedShort := found != nil && bytes.Compare(found, key) < 0
	if wentTooFar || stoppedShort {
		panic("a search has led to the wrong place")
	}

	if previous != nil {
		cursor.Next() // back to the pair that was found
	}
	return found, stored
}

// checkKey panics if a key does not match the checksum in the header of its stored value. A nil key passes.
func checkKey(key, stored []byte) {
	if key != nil && !keyIsIntact(key, stored) {
		panic("a key does not match its checksum")
	}
}

// checkValue returns a stored value without its header. It panics if the value does not match its checksum.
func checkValue(stored []byte) []byte {
	if !valueIsIntact(stored) {
		panic("a value does not match its checksum")
	}
	return stored[headerBytes:]
}

// iterate returns an iterator that is at the file's first key at or after start. The iterator checks every key that
// it passes, and checks a value only when the value is read.
func (f *fileReader) iterate(start string) *iterator {
	defer f.guard(debug.SetPanicOnFault(true))
	cursor := f.pairs.Cursor()
	key, stored := seek(cursor, []byte(start))

	it := &iterator{valid: key != nil, key: string(key)}
	it.value = func() []byte {
		defer f.guard(debug.SetPanicOnFault(true))
		return checkValue(stored)
	}
	it.next = func() {
		defer f.guard(debug.SetPanicOnFault(true))
		key, stored = cursor.Next()
		checkKey(key, stored)
		if key != nil && string(key) <= it.key {
			panic("the keys are out of order")
		}
		it.valid = key != nil
		it.key = string(key)
	}
	return it
}

// checkAll verifies the checksums and the order of all pairs, and that no pair is missing.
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
	if total != loadSummary(f.tx).headerTotal {
		panic("the pairs do not add up to the file's checksum")
	}
}
