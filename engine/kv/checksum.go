package kv

import (
	"encoding/binary"
	"hash/crc32"
)

// In the file, each value follows a header of two CRC-32C sums: that of its key, and that of the key
// and the value. The first sum lets a search check the keys that it passes without reading their values.
//
// The file also holds the total of all headers, which shows a pair that has gone missing.
const headerBytes = 8

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// withHeader returns a value as the file stores it.
func withHeader(key, value []byte) []byte {
	keySum := crc32.Checksum(key, castagnoli)
	stored := make([]byte, 0, headerBytes+len(value))
	stored = binary.BigEndian.AppendUint32(stored, keySum)
	stored = binary.BigEndian.AppendUint32(stored, crc32.Update(keySum, castagnoli, value))
	return append(stored, value...)
}

// keyIsIntact reports whether a key is the one that a stored value was written with.
func keyIsIntact(key, stored []byte) bool {
	return len(stored) >= headerBytes && binary.BigEndian.Uint32(stored) == crc32.Checksum(key, castagnoli)
}

// valueIsIntact reports whether a stored value is as it was written. Its key must be intact.
func valueIsIntact(stored []byte) bool {
	keySum := binary.BigEndian.Uint32(stored)
	return binary.BigEndian.Uint32(stored[4:]) == crc32.Update(keySum, castagnoli, stored[headerBytes:])
}

// headerOf returns a stored value's share of the total. For no value, that is 0.
func headerOf(stored []byte) uint64 {
	if len(stored) < headerBytes {
		return 0
	}
	return binary.BigEndian.Uint64(stored)
}
