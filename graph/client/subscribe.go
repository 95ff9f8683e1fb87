package client

import (
	"bufio"
	"bytes"
	"context"
	"iter"
	"net/http"
	"strings"
	"time"

	"github.com/graft/graft/engine/fault"
)

const eventStreamType = "text/event-stream"

// idleTimeout is how long a stream may be silent before the client assumes that the node hangs. It is well above the
// interval at which a node sends keep-alive lines.
const idleTimeout = 30 * time.Second

// Subscribe runs a subscription over server-sent events, and yields a response for each event. The stream opens when
// the loop over the result starts, and closes when that loop ends or ctx is cancelled.
//
// A non-nil error is the last thing that Subscribe yields. A stream that breaks off, is cancelled, or is silent for
// 30 seconds ends with a [fault.Unavailable] error. Subscribe does not reconnect. As with [Client.Do], GraphQL errors
// are inside the response: check [Response.Err].
func (c Client) Subscribe(ctx context.Context, request Request) iter.Seq2[*Response, error] {
	return func(yield func(*Response, error) bool) {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		idle := time.AfterFunc(idleTimeout, cancel)
		defer idle.Stop()

		reply, err := c.post(ctx, request, eventStreamType)
		if err != nil {
			yield(nil, err)
			return
		}
		defer reply.Body.Close()

		// A node that refuses the request answers with one ordinary response instead of a stream.
		if !strings.HasPrefix(reply.Header.Get("Content-Type"), eventStreamType) {
			yield(readResponse(reply))
			return
		}
		readEvents(reply, idle, yield)
	}
}

// readEvents yields the responses in a stream until the stream ends or yield returns false. The idle timer runs only
// while readEvents waits for the node, so a slow consumer does not trigger it.
func readEvents(reply *http.Response, idle *time.Timer, yield func(*Response, error) bool) {
	lines := bufio.NewReader(reply.Body)
	for {
		idle.Reset(idleTimeout)
		line, err := lines.ReadBytes('\n')
		idle.Stop()
		if err != nil {
			yield(nil, fault.New(fault.Unavailable, "the stream from %s broke off: %v", reply.Request.URL.Host, err))
			return
		}
		if string(bytes.TrimSpace(line)) == "event: complete" {
			return
		}

		data, isData := bytes.CutPrefix(line, []byte("data:"))
		if !isData {
			continue
		}
		response, ok := parseResponse(data)
		if !ok {
			continue
		}
		if !yield(response, nil) {
			return
		}
	}
}
