package main

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"sync"
)

// leanClient is a minimal HTTP client with one connection for each worker. It is for the workloads in which both
// systems speak GraphQL. Go's own client takes about as much processor time as the servers do, which would hide the
// difference between them.
type leanClient struct {
	address, token string
	conns          sync.Map // from a worker's number to its *bufio.ReadWriter
}

// post sends a GraphQL request on a worker's connection, and returns the body of the response.
func (c *leanClient) post(worker int, body []byte) ([]byte, error) {
	conn, reused, err := c.connection(worker)
	if err != nil {
		return nil, err
	}
	response, err := c.roundTrip(conn, body)
	if err != nil {
		c.conns.Delete(worker)
		if reused {
			// The server may have closed the connection while it was idle during the other system's round.
			return c.post(worker, body)
		}
		return nil, err
	}
	defer response.Body.Close()
	return io.ReadAll(response.Body)
}

// connection returns a worker's connection, and dials a new connection if the worker has none.
func (c *leanClient) connection(worker int) (conn *bufio.ReadWriter, reused bool, err error) {
	if kept, ok := c.conns.Load(worker); ok {
		return kept.(*bufio.ReadWriter), true, nil
	}
	socket, err := net.Dial("tcp", c.address)
	if err != nil {
		return nil, false, err
	}
	conn = bufio.NewReadWriter(bufio.NewReader(socket), bufio.NewWriter(socket))
	c.conns.Store(worker, conn)
	return conn, false, nil
}

func (c *leanClient) roundTrip(conn *bufio.ReadWriter, body []byte) (*http.Response, error) {
	const format = "POST /graphql HTTP/1.1\r\nHost: %s\r\nAuthorization: Bearer %s\r\n" +
		"Content-Type: application/json\r\nContent-Length: %d\r\n\r\n%s"
	fmt.Fprintf(conn, format, c.address, c.token, len(body), body)
	if err := conn.Flush(); err != nil {
		return nil, err
	}
	return http.ReadResponse(conn.Reader, nil)
}
