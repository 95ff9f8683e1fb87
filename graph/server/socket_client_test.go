package server_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"testing"
	"time"

	"github.com/coder/websocket"
)

const (
	initMessage = `{"type":"connection_init","payload":{"Authorization":"Bearer ` + token + `"}}`
	ackMessage  = `{"type":"connection_ack"}`
	pingMessage = `{"type":"ping"}`
	pongMessage = `{"type":"pong"}`
)

func subscribeMessage(id, text string) string { return message("subscribe", id, query(text)) }
func completeMessage(id string) string        { return fmt.Sprintf(`{"type":"complete","id":%q}`, id) }

func message(kind, id, payload string) string {
	return fmt.Sprintf(`{"type":%q,"id":%q,"payload":%s}`, kind, id, payload)
}

// client is the other end of a socket.
type client struct {
	t    *testing.T
	conn *websocket.Conn
}

func (f *fixture) dialWith(options *websocket.DialOptions) *client {
	f.t.Helper()
	conn, _, err := websocket.Dial(f.t.Context(), f.listener.URL, options) //nolint:bodyclose // Dial closes it
	if err != nil {
		f.t.Fatal(err)
	}
	f.t.Cleanup(func() { _ = conn.CloseNow() })
	return &client{t: f.t, conn: conn}
}

func (f *fixture) dial(header http.Header) *client {
	f.t.Helper()
	return f.dialWith(&websocket.DialOptions{Subprotocols: []string{"graphql-transport-ws"}, HTTPHeader: header})
}

// connect returns a client that the server has acknowledged.
func (f *fixture) connect() *client {
	f.t.Helper()
	c := f.dial(nil)
	c.send(initMessage)
	c.expect(ackMessage)
	return c
}

func (c *client) send(messages ...string) {
	c.t.Helper()
	for _, text := range messages {
		if err := c.conn.Write(c.t.Context(), websocket.MessageText, []byte(text)); err != nil {
			c.t.Fatal(err)
		}
	}
}

// expect reads messages. The end of the connection reads as "closed CODE REASON", or "dropped".
func (c *client) expect(messages ...string) {
	c.t.Helper()
	ctx, cancel := context.WithTimeout(c.t.Context(), 20*time.Second)
	defer cancel()
	for _, want := range messages {
		_, got, err := c.conn.Read(ctx)
		if closed, ok := errors.AsType[websocket.CloseError](err); ok {
			got = fmt.Appendf(nil, "closed %d %s", closed.Code, closed.Reason)
		} else if err != nil && ctx.Err() == nil {
			got = []byte("dropped")
		}
		if string(got) != want {
			c.t.Fatalf("\n got %s (%v)\nwant %s", got, err, want)
		}
	}
}
