package testkit

import (
	"bytes"
	"os"
	"testing"
)

// FlipBitIn flips one bit in every occurrence of text in a file, and returns the number of occurrences. It writes
// to the file in place, so a process that has the file mapped into memory sees the damage.
func FlipBitIn(t testing.TB, path, text string) (places int) {
	t.Helper()
	content, err := os.ReadFile(path)
	Check(t, err)
	offset := 0
	for {
		found := bytes.Index(content[offset:], []byte(text))
		if found < 0 {
			return places
		}
		offset += found + len(text)
		lastByte := int64(offset - 1)
		FlipBit(t, path, lastByte*8)
		places++
	}
}

// FlipBit flips one bit of a file in place. Bits are counted from the file's start.
func FlipBit(t testing.TB, path string, bit int64) {
	t.Helper()
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	Check(t, err)
	defer file.Close()

	oneByte := make([]byte, 1)
	_, err = file.ReadAt(oneByte, bit/8)
	Check(t, err)
	oneByte[0] ^= 1 << (bit % 8)
	_, err = file.WriteAt(oneByte, bit/8)
	Check(t, err)
}
