package server

import (
	"bytes"
	"errors"
	"net/http"
	"slices"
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

	mu        sync.Mutex // orders the keep-alive timer with the handler
	keepAlive *time.Timer
	closed    bool
}

// An event stream ignores comments. They keep proxies from closing it.
const keepAliveComment = ":\n\n"

// openEventStream sends the headers. The caller must call finish before its handler returns.
func openEventStream(w http.ResponseWriter, timing timing, drop func()) *eventStream {
	w.Header().Set("Content-Type", mediaEvents+"; charset=utf-8")
	w.Header().Set("Cache-Control", "no-store")
	w.Header().Set("X-Accel-Buffering", "no") // or nginx holds events back

	s := &eventStream{w: w, timing: timing, drop: drop}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.keepAlive = time.AfterFunc(timing.keepAlive, func() { s.send([]byte(keepAliveComment)) })
	s.write([]byte(keepAliveComment))
	return s
}

func (s *eventStream) next(response wire.Response) {
	// A line break would end the event's data. In JSON it can only be white space.
	data := bytes.ReplaceAll(response.JSON(), []byte("\n"), nil)
	s.send(slices.Concat([]byte("event: next\ndata: "), data, []byte("\n\n")))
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

func (s *eventStream) send(text []byte) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.write(text)
}

// write needs mu.
func (s *eventStream) write(text []byte) {
	if s.closed {
		return
	}
	// The deadline outlasts the pause until the next write, as HTTP/2 enforces it even when idle.
	control := http.NewResponseController(s.w)
	_ = control.SetWriteDeadline(s.timing.writeDeadline(len(text))) // not every ResponseWriter has one
	_, err := s.w.Write(text)
	if errors.Join(err, control.Flush()) != nil {
		s.closed = true
		s.drop()
		return
	}
	s.keepAlive.Reset(s.timing.keepAlive)
}
