package testkit

import (
	"bytes"
	"os"
	"testing"
)

// FlipBitIn flips one bit in each place where a file holds some text, and returns how many places that is. It
// writes in place, so a process that has the file mapped sees the change.
func FlipBitIn(t testing.TB, path, text string) (places int) {
	t.Helper()
	content, err := os.ReadFile(path)
	Check(t, err)
	for offset := 0; ; places++ {
		found := bytes.Index(content[offset:], []byte(text))
		if found < 0 {
			return places
		}
		offset += found + len(text)
		FlipBit(t, path, int64(offset-1)*8)
	}
}

// FlipBit flips one bit of a file in place. Bits are counted from the file's start.
func FlipBit(t testing.TB, path string, bit int64) {
	t.Helper()
	file, err := os.OpenFile(path, os.O_RDWR, 0)
	Check(t, err)
	defer file.Close()
	one := make([]byte, 1)
	_, err = file.ReadAt(one, bit/8)
	Check(t, err)
	one[0] ^= 1 << (bit % 8)
	_, err = file.WriteAt(one, bit/8)
	Check(t, err)
}
