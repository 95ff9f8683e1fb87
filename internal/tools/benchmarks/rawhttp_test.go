package benchmarks_test

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"strconv"
)

// These helpers speak HTTP directly on a connection, which takes far less processor time than Go's client.

// rawPost returns the bytes of an HTTP request that posts body to /graphql.
func rawPost(token, body string) []byte {
	const format = "POST /graphql HTTP/1.1\r\nHost: graft\r\nAuthorization: Bearer %s\r\n" +
		"Content-Type: application/json\r\nContent-Length: %d\r\n\r\n%s"
	return fmt.Appendf(nil, format, token, len(body), body)
}

// readResponseBody reads one HTTP response, which must have a Content-Length, and returns its body.
func readResponseBody(r *bufio.Reader) ([]byte, error) {
	length := 0
	for {
		line, err := r.ReadSlice('\n')
		if err != nil {
			return nil, err
		}
		if len(line) == len("\r\n") {
			break // the empty line ends the header
		}
		name, digits, _ := bytes.Cut(line, []byte(":"))
		if bytes.EqualFold(name, []byte("Content-Length")) {
			length, err = strconv.Atoi(string(bytes.TrimSpace(digits)))
			if err != nil {
				return nil, err
			}
		}
	}
	body := make([]byte, length)
	_, err := io.ReadFull(r, body)
	return body, err
}
