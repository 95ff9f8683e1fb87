package memory

import (
	"bytes"
	"errors"
	"io"
	"slices"

	"github.com/graft/graft/engine/fault"
)

// bodyCopies is how often the bytes of a request are in memory by the time that its write is in the log:
// as they came, decoded, in canonical form, and encoded.
const bodyCopies = 4

// ReadBody reads a request's body, which the caller must have limited. size is its length, or -1 if that is
// not known. Each part is charged before it is read, so a client that stalls holds little more than it has sent.
//
// After a refusal it discards the rest, because many clients do not look at the answer while they are sending.
func (a *Account) ReadBody(body io.Reader, size int64) ([]byte, error) {
	const firstKnownPart, firstUnknownPart = 1 << 20, 4 << 10
	var data []byte
	for {
		part := max(len(data), firstUnknownPart)
		if size >= 0 {
			const roomToSeeTheEnd = 1
			part = min(max(len(data), firstKnownPart), max(int(size)-len(data), 0)+roomToSeeTheEnd)
		}
		if err := a.Charge(bodyCopies * part); err != nil {
			a.Keep(0)
			_, _ = io.Copy(io.Discard, body) // the refusal is the answer either way
			return nil, err
		}
		data = slices.Grow(data, part)
		for end := len(data) + part; len(data) < end; {
			read, err := body.Read(data[len(data):end])
			data = data[:len(data)+read]
			if errors.Is(err, io.EOF) {
				return data, nil
			}
			if err != nil {
				return nil, err
			}
		}
	}
}

// ChargeJSON charges what decoding JSON takes beyond its text: a map for each object, and an entry for each value.
// For a large text, it first waits for a turn to decode it.
func (a *Account) ChargeJSON(text []byte) error {
	const (
		objectBytes, valueBytes = 450, 70
		// Brackets and commas in strings are counted too, but no request that is accepted has more than these.
		mostObjects, mostValues = 500_000, 2_000_000
	)
	if a == nil {
		return nil
	}
	if len(text) >= largeBodyBytes {
		if err := a.takeTurn(); err != nil {
			return err
		}
	}
	objects := min(bytes.Count(text, []byte("{")), mostObjects)
	values := min(bytes.Count(text, []byte(","))+bytes.Count(text, []byte("[")), mostValues)
	return a.Charge(objects*objectBytes + values*valueBytes)
}

// IsRefusal reports whether an error of ReadBody is for want of memory, and not from the body itself.
func IsRefusal(err error) bool { return fault.From(err) != nil }
