package server

import (
	"bytes"
	"net/http"
	"sync"
	"time"

	"github.com/graft/graft/graph/internal/wire"
)

// eventStream carries one operation in graphql-sse's distinct connections mode.
type eventStream struct {
	w      http.ResponseWriter
	timing timing
	// drop cancels the operation when the client cannot be written to.
	drop func()

	mu        sync.Mutex // keeps the keep-alive timer and the handler from writing at the same time
	keepAlive *time.Timer
	closed    bool
}

// keepAliveComment is ignored by clients, and keeps proxies from closing an idle stream.
const keepAliveComment = ":\n\n"

// openEventStream sends the headers. The caller must call finish before its handler returns.
func openEventStream(w http.ResponseWriter, timing timing, drop func()) *eventStream {
	w.Header().Set("Content-Type", mediaEvents+"; charset=utf-8")
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Accel-Buffering", "no") // without this, nginx buffers the events

	s := &eventStream{w: w, timing: timing, drop: drop}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.keepAlive = time.AfterFunc(timing.keepAlive, func() { s.send([]byte(keepAliveComment)) })
	s.write([]byte(keepAliveComment))
	return s
}

func (s *eventStream) next(response wire.Response) {
	before, data, after := response.Parts()
	// A line break would end the event's data. In JSON it can only be white space.
	if bytes.IndexByte(data, '\n') >= 0 {
		data = bytes.ReplaceAll(data, []byte("\n"), nil)
	}
	s.send([]byte("event: next\ndata: "), before, data, after, []byte("\n\n"))
}

// finish sends the operation's last response, if there is one, and ends the stream.
func (s *eventStream) finish(last wire.Response) {
	if !last.Empty() {
		s.next(last)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.write([]byte("event: complete\ndata:\n\n"))
	s.closed = true
	s.keepAlive.Stop()
}

func (s *eventStream) send(parts ...[]byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.write(parts...)
}

// write sends and flushes a message, and cancels the operation if that fails. The caller must hold s.mu.
func (s *eventStream) write(parts ...[]byte) {
	if s.closed {
		return
	}
	// The write timeout must be longer than the keep-alive interval, because HTTP/2 enforces the deadline even while
	// the stream is idle.
	sendErr := s.timing.send(s.w, parts...)
	flushErr := http.NewResponseController(s.w).Flush()
	if sendErr != nil || flushErr != nil {
		s.closed = true
		s.drop()
		return
	}
	s.keepAlive.Reset(s.timing.keepAlive)
}
