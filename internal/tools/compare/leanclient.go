package main

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"net/http"
	"sync"
)

// wire is a lean HTTP client with one connection for each worker. It is for the works in which both sides speak
// GraphQL, where a client as costly as the servers would make them look alike.
type wire struct {
	address, token string
	conns          sync.Map
}

func (w *wire) post(worker int, body []byte) ([]byte, error) {
	kept, open := w.conns.Load(worker)
	if !open {
		conn, err := net.Dial("tcp", w.address)
		if err != nil {
			return nil, err
		}
		kept = bufio.NewReadWriter(bufio.NewReader(conn), bufio.NewWriter(conn))
		w.conns.Store(worker, kept)
	}
	conn := kept.(*bufio.ReadWriter)
	fmt.Fprintf(conn, "POST /graphql HTTP/1.1\r\nHost: %s\r\nAuthorization: Bearer %s\r\nContent-Type: application/json\r\nContent-Length: %d\r\n\r\n%s", w.address, w.token, len(body), body)
	err := conn.Flush()
	var response *http.Response
	if err == nil {
		response, err = http.ReadResponse(conn.Reader, nil)
	}
	if err != nil {
		if w.conns.Delete(worker); open { // a server closes a connection that has been idle during the other side's turn
			return w.post(worker, body)
		}
		return nil, err
	}
	defer response.Body.Close()
	return io.ReadAll(response.Body)
}
