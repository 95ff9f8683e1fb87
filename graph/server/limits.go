package server

import "time"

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

func (t timing) writeDeadline(size int) time.Time {
	return time.Now().Add(t.write * time.Duration(1+size>>20))
}
