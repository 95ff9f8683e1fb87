package peer

import (
	"context"
	"io"
	"net"
	"time"
)

// stateTimeout is how long either end of a copy of the state may be silent. The sender first writes the
// whole copy to its disk.
const stateTimeout = 5 * time.Minute

// ServeState has send answer each member that calls DialState.
func (n *Network) ServeState(send func(io.Writer)) {
	go n.states.serve(func(conn net.Conn) {
		defer conn.Close()
		send(timedConn{conn})
	})
}

// DialState returns the stream in which a member sends a copy of its state.
func (n *Network) DialState(ctx context.Context, server string) (io.ReadCloser, error) {
	conn, err := n.dial(ctx, server, forState)
	if err != nil {
		return nil, err
	}
	return timedConn{conn}, nil
}

// timedConn gives up on an end that has gone silent.
type timedConn struct{ net.Conn }

func (c timedConn) Read(p []byte) (int, error) {
	_ = c.SetReadDeadline(time.Now().Add(stateTimeout)) // the read then fails too
	return c.Conn.Read(p)
}

func (c timedConn) Write(p []byte) (int, error) {
	_ = c.SetWriteDeadline(time.Now().Add(stateTimeout)) // the write then fails too
	return c.Conn.Write(p)
}
