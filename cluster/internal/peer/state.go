package peer

import (
	"context"
	"io"
	"net"
	"time"
)

// stateTimeout is how long one read or write may take while a copy of the state is transferred. It is long, because the
// sender writes the whole copy to its own disk before it sends the first byte.
const stateTimeout = 5 * time.Minute

// ServeState starts to answer DialState in the background. For each member that dials, send writes a copy of the state.
func (n *Network) ServeState(send func(io.Writer)) {
	go n.stateConns.serve(func(conn net.Conn) {
		defer conn.Close()
		send(timedConn{conn})
	})
}

// DialState asks a member for a copy of its state, and returns the stream in which the copy arrives.
func (n *Network) DialState(ctx context.Context, server string) (io.ReadCloser, error) {
	conn, err := n.dial(ctx, server, forState)
	if err != nil {
		return nil, err
	}
	return timedConn{conn}, nil
}

// timedConn is a connection on which a read or write fails if it takes longer than stateTimeout.
type timedConn struct{ net.Conn }

func (c timedConn) Read(p []byte) (int, error) {
	_ = c.SetReadDeadline(time.Now().Add(stateTimeout)) // if this fails, so does the read
	return c.Conn.Read(p)
}

func (c timedConn) Write(p []byte) (int, error) {
	_ = c.SetWriteDeadline(time.Now().Add(stateTimeout)) // if this fails, so does the write
	return c.Conn.Write(p)
}
