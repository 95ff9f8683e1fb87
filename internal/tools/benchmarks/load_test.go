package benchmarks_test

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"slices"
	"strconv"
	"time"
)

// post returns the bytes of a GraphQL request.
func post(token, body string) []byte {
	return fmt.Appendf(nil, "POST /graphql HTTP/1.1\r\nHost: graft\r\nAuthorization: Bearer %s\r\nContent-Type: application/json\r\nContent-Length: %d\r\n\r\n%s",
		token, len(body), body)
}

func readAnswer(r *bufio.Reader, body []byte) ([]byte, error) {
	for length := 0; ; {
		line, err := r.ReadSlice('\n')
		if name, digits, _ := bytes.Cut(line, []byte(":")); bytes.EqualFold(name, []byte("Content-Length")) {
			length, err = strconv.Atoi(string(bytes.TrimSpace(digits)))
		}
		if err != nil {
			return nil, err
		}
		if len(line) == len("\r\n") {
			body = slices.Grow(body[:0], length)[:length]
			_, err := io.ReadFull(r, body)
			return body, err
		}
	}
}

func median[T int64 | float64 | time.Duration](values []T) T {
	return slices.Sorted(slices.Values(values))[len(values)/2]
}
