package remote

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/coder/websocket"
	"github.com/tidwall/gjson"
	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/engine/subgraphs"
	"github.com/graft/graft/graph/internal/wire"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// stream waits for the next event. It returns an empty one at a normal end.
type stream func() (wire.Response, *failure)

// Subscribe starts a subscription on a connection of its own, which lasts until ctx ends. It returns the function
// that waits for the next event. One with no data is the last.
func (r *Remote) Subscribe(ctx context.Context, request Request) func() wire.Response {
	connection, hangUp := context.WithCancel(ctx)
	var next stream
	failed := r.guarded(ctx, func() (failed *failure) {
		defer time.AfterFunc(r.Timeout, hangUp).Stop()
		url, protocol := *cmp.Or(r.SubscriptionURL, &r.URL), *cmp.Or(r.SubscriptionProtocol, new(subgraphs.Protocol))
		if protocol != "SSE" {
			next, failed = r.openSocket(connection, url, request)
		}
		if protocol == "SSE" || protocol == "" && failed == errNoSocket {
			next, failed = r.openEvents(connection, url, request)
		}
		return failed
	})
	return func() (event wire.Response) {
		if failed == nil {
			event, failed = next()
		}
		if failed != nil && ctx.Err() == nil {
			return r.failure(ast.Subscription, failed)
		}
		return event
	}
}

var (
	errNoSocket = &failure{cause: "does not take a WebSocket with graphql-transport-ws"}
	errDenied   = &failure{cause: "has refused the subscription", callers: true, denied: true}
	errEnded    = &failure{cause: "has broken off the subscription"}
)

func (r *Remote) event(payload []byte) (wire.Response, *failure) {
	if event, ok := r.parse(payload); ok {
		return event, nil
	}
	return wire.Response{}, errNotGraphQL
}

func (r *Remote) openSocket(ctx context.Context, url string, request Request) (stream, *failure) {
	const subprotocol = "graphql-transport-ws"
	conn, response, err := websocket.Dial(ctx, url, &websocket.DialOptions{HTTPClient: r.client, HTTPHeader: request.Header, Subprotocols: []string{subprotocol}}) //nolint:bodyclose // Dial does
	if err != nil && (response != nil || ctx.Err() == nil && !r.explain(ctx, err).unsent) {
		return nil, errNoSocket
	} else if err != nil {
		return nil, r.explain(ctx, err)
	}
	context.AfterFunc(ctx, func() { _ = conn.CloseNow() }) // it may be closed already
	if conn.SetReadLimit(r.MaxReplyBytes); conn.Subprotocol() != subprotocol {
		return nil, errNoSocket
	}
	// A failed write shows in the next read.
	send := func(format string, payload ...any) {
		_ = conn.Write(ctx, websocket.MessageText, fmt.Appendf(nil, format, payload...))
	}
	receive := func() (kind string, payload gjson.Result, _ *failure) {
		for {
			_, text, err := conn.Read(ctx)
			switch kind = gjson.GetBytes(text, "type").Str; {
			case errors.Is(err, websocket.ErrMessageTooBig):
				return "", payload, r.tooLarge()
			case websocket.CloseStatus(err)/100 == 44: // as a status of 4xx
				return "", payload, errDenied
			case err != nil:
				return "", payload, errEnded
			case kind == "ping":
				send(`{"type":"pong"}`)
			case kind != "pong":
				return kind, gjson.GetBytes(text, "payload"), nil
			}
		}
	}
	parameters := map[string]string{} // where servers look for what a browser cannot send as headers
	for name := range request.Header {
		parameters[name] = request.Header.Get(name)
	}
	send(`{"type":"connection_init","payload":%s}`, rawjson.MustEncode(parameters))
	if kind, _, failed := receive(); failed == errDenied || kind == "connection_error" {
		return nil, errDenied
	} else if kind != "connection_ack" {
		return nil, &failure{cause: "has not accepted the WebSocket"}
	}
	send(`{"type":"subscribe","id":"1","payload":%s}`, request.body())
	go keepAlive(ctx, func() { send(`{"type":"ping"}`) })
	return func() (wire.Response, *failure) {
		switch kind, payload, failed := receive(); kind {
		case "next":
			return r.event([]byte(payload.Raw))
		case "error":
			return r.event([]byte(`{"errors":` + payload.Raw + "}"))
		default:
			return wire.Response{}, failed
		}
	}, nil
}

// keepAlive keeps proxies from closing a connection on which nothing happens.
func keepAlive(ctx context.Context, ping func()) {
	for pause(ctx, 20*time.Second) {
		ping()
	}
}

func (r *Remote) openEvents(ctx context.Context, url string, request Request) (stream, *failure) {
	response, failed := r.send(ctx, url, "text/event-stream", request, request.body())
	if failed != nil {
		return nil, failed
	}
	context.AfterFunc(ctx, func() { response.Body.Close() })
	if response.StatusCode != http.StatusOK || !strings.HasPrefix(response.Header.Get("Content-Type"), "text/event-stream") {
		only, failed := r.read(ctx, response)
		return func() (event wire.Response, _ *failure) {
			event, only = only, wire.Response{}
			return event, nil
		}, failed
	}
	lines := bufio.NewScanner(response.Body)
	lines.Buffer(nil, int(r.MaxReplyBytes))
	return func() (wire.Response, *failure) {
		var kind string
		var data []byte
		for lines.Scan() && int64(len(data)) <= r.MaxReplyBytes {
			switch field, value, _ := bytes.Cut(lines.Bytes(), []byte(":")); {
			case string(field) == "event":
				kind = strings.TrimSpace(string(value))
			case string(field) == "data":
				data = append(append(data, value...), ' ')
			case len(lines.Bytes()) > 0:
			case kind == "complete":
				return wire.Response{}, nil
			case (kind == "" || kind == "next") && len(bytes.TrimSpace(data)) > 0:
				return r.event(data)
			default:
				kind, data = "", nil
			}
		}
		if errors.Is(lines.Err(), bufio.ErrTooLong) || int64(len(data)) > r.MaxReplyBytes {
			return wire.Response{}, r.tooLarge()
		}
		return wire.Response{}, errEnded
	}, nil
}
