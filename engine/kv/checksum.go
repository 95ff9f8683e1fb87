package kv

import (
	"encoding/binary"
	"hash/crc32"
)

// In the file, each value is preceded by a header of two CRC-32C checksums. The first covers the key, so a search can
// check the keys that it passes without reading their values. The second covers the key and the value.
//
// The file's summary holds the sum of all headers, which reveals a pair that has gone missing.
const headerBytes = 2 * crc32.Size

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// withHeader returns the stored form of a value: its header, and then the value.
func withHeader(key, value []byte) []byte {
	keySum := crc32.Checksum(key, castagnoli)
	stored := make([]byte, 0, headerBytes+len(value))
	stored = binary.BigEndian.AppendUint32(stored, keySum)
	stored = binary.BigEndian.AppendUint32(stored, crc32.Update(keySum, castagnoli, value))
	return append(stored, value...)
}

// keyIsIntact reports whether a key matches the first checksum in the header of its stored value.
func keyIsIntact(key, stored []byte) bool {
	return len(stored) >= headerBytes && binary.BigEndian.Uint32(stored) == crc32.Checksum(key, castagnoli)
}

// valueIsIntact reports whether a stored value matches the second checksum in its header. The caller must have
// checked the key with keyIsIntact.
func valueIsIntact(stored []byte) bool {
	keySum := binary.BigEndian.Uint32(stored)
	pairSum := binary.BigEndian.Uint32(stored[crc32.Size:])
	return pairSum == crc32.Update(keySum, castagnoli, stored[headerBytes:])
}

// headerOf returns a stored value's header as a number, for the sum of all headers. It returns 0 for a nil value.
func headerOf(stored []byte) uint64 {
	if len(stored) < headerBytes {
		return 0
	}
	return binary.BigEndian.Uint64(stored)
}
