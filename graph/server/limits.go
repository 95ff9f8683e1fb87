package server

import (
	"net/http"
	"slices"
	"time"
)

// The limits of the transports. Those of documents are in internal/document.
const (
	// maxMessageBytes bounds a request body and a WebSocket message.
	maxMessageBytes = 16 << 20
	// maxStrangerBytes bounds them for a client that has shown no token.
	maxStrangerBytes    = 64 << 10
	maxSocketOperations = 256
	// maxIDBytes bounds an operation's id on a socket, which is kept and is sent with each message.
	maxIDBytes = 1024

	initTimeout       = 10 * time.Second
	keepAliveInterval = 12 * time.Second
	// writeTimeout is how long a client may take to read each MiB of a message.
	writeTimeout = 30 * time.Second
)

// timing holds the durations above, so that tests can shorten them.
type timing struct{ init, keepAlive, write time.Duration }

// send writes some parts, and gives the client a new deadline for each MiB. So a client that stops reading is
// dropped soon, however large the message is.
func (t timing) send(w http.ResponseWriter, parts ...[]byte) error {
	const smallMessage, step = 16 << 10, 1 << 20
	if size(parts) <= smallMessage { // one write is cheaper than the copy
		parts = [][]byte{slices.Concat(parts...)}
	}
	control := http.NewResponseController(w)
	for _, part := range parts {
		for piece := range slices.Chunk(part, step) {
			_ = control.SetWriteDeadline(time.Now().Add(t.write)) // not every ResponseWriter has one
			if _, err := w.Write(piece); err != nil {
				return err
			}
		}
	}
	return nil
}

func size(parts [][]byte) (bytes int) {
	for _, part := range parts {
		bytes += len(part)
	}
	return bytes
}
