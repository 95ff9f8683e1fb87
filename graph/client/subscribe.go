package client

import (
	"bufio"
	"bytes"
	"context"
	"iter"
	"strings"
	"time"

	"github.com/graft/graft/engine/fault"
)

// silenceLimit is well above the server's keep-alive interval. It catches a node that hangs.
const silenceLimit = 30 * time.Second

// Subscribe runs an operation over server-sent events, and yields each response. A stream that
// breaks off ends with an Unavailable error.
func (c Client) Subscribe(ctx context.Context, request Request) iter.Seq2[*Response, error] {
	return func(yield func(*Response, error) bool) {
		ctx, cancel := context.WithCancel(ctx)
		defer cancel()
		silence := time.AfterFunc(silenceLimit, cancel)
		defer silence.Stop()

		reply, err := c.post(ctx, request, "text/event-stream")
		if err != nil {
			yield(nil, err)
			return
		}
		defer reply.Body.Close()
		if !strings.HasPrefix(reply.Header.Get("Content-Type"), "text/event-stream") {
			yield(readResponse(reply))
			return
		}
		for lines := bufio.NewReader(reply.Body); ; {
			silence.Reset(silenceLimit)
			line, err := lines.ReadBytes('\n')
			silence.Stop()
			if err != nil {
				yield(nil, fault.New(fault.Unavailable, "the stream from %s broke off: %v", reply.Request.URL.Host, err))
				return
			}
			if string(bytes.TrimSpace(line)) == "event: complete" {
				return
			}
			if data, ok := bytes.CutPrefix(line, []byte("data:")); ok {
				if response := parseResponse(data); response != nil && !yield(response, nil) {
					return
				}
			}
		}
	}
}
