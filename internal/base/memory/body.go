package memory

import (
	"bytes"
	"errors"
	"io"
	"slices"

	"github.com/graft/graft/engine/fault"
)

// bodyCopies is how many copies of a request's body are in memory by the time that its write is in the log:
// as received, decoded, in canonical form, and encoded as a command.
const bodyCopies = 4

// ReadBody reads a request's body, whose length the caller must have limited. size is the body's length, or -1 if the
// length is unknown. Each chunk is charged just before it is read, so a client that stalls holds little more memory
// than it has sent.
//
// If a charge is refused, ReadBody discards the rest of the body, because many clients do not read the answer while
// they are still sending.
func (a *Account) ReadBody(body io.Reader, size int64) ([]byte, error) {
	var data []byte
	for {
		chunk := nextChunkSize(len(data), size)
		if err := a.Charge(bodyCopies * chunk); err != nil {
			a.ShrinkTo(0)
			_, _ = io.Copy(io.Discard, body) // the client gets the refusal even if this read fails
			return nil, err
		}

		data = slices.Grow(data, chunk)
		end := len(data) + chunk
		for len(data) < end {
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

// nextChunkSize returns how many more bytes to read of a body of the given size, which is -1 if unknown. The buffer
// doubles with each chunk.
func nextChunkSize(alreadyRead int, size int64) int {
	const (
		firstChunkOfKnownSize   = 1 << 20
		firstChunkOfUnknownSize = 4 << 10
	)
	if size < 0 {
		return max(alreadyRead, firstChunkOfUnknownSize)
	}
	chunk := max(alreadyRead, firstChunkOfKnownSize)
	remaining := max(int(size)-alreadyRead, 0)
	return min(chunk, remaining+1) // the extra byte lets the last read see io.EOF
}

// ChargeJSON charges an estimate of the memory that decoding a JSON text takes, in addition to the text: a map for
// each object, and an entry for each value. For a large text, it first waits for a decoding slot (decoding.go).
func (a *Account) ChargeJSON(text []byte) error {
	const (
		bytesPerObject = 450
		bytesPerValue  = 70
		// The counts below include brackets and commas inside strings, so they can be far too high. They are capped
		// at the most that an accepted request may have.
		maxObjects = 500_000
		maxValues  = 2_000_000
	)
	if a == nil {
		return nil
	}
	if len(text) >= largeBodyBytes {
		if err := a.acquireDecodingSlot(); err != nil {
			return err
		}
	}

	objects := bytes.Count(text, []byte("{"))
	values := bytes.Count(text, []byte(",")) + bytes.Count(text, []byte("["))
	return a.Charge(min(objects, maxObjects)*bytesPerObject + min(values, maxValues)*bytesPerValue)
}

// IsRefusal reports whether an error of ReadBody means that memory was refused, rather than that reading failed.
func IsRefusal(err error) bool { return fault.From(err) != nil }
