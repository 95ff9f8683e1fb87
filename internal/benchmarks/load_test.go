package benchmarks_test

import (
	"bufio"
	"bytes"
	"fmt"
	"io"
	"net"
	"slices"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

// post returns the bytes of a GraphQL request.
func post(token, body string) []byte {
	return fmt.Appendf(nil, "POST /graphql HTTP/1.1\r\nHost: graft\r\nAuthorization: Bearer %s\r\nContent-Type: application/json\r\nContent-Length: %d\r\n\r\n%s",
		token, len(body), body)
}

// rateOf keeps 64 connections busy for a time, and returns the answers a second. It writes and reads
// HTTP itself, since a client as costly as the servers would make them look alike. next returns a
// request, and a text that the answer must hold.
func rateOf(b *testing.B, address string, length time.Duration, next func(n int) (request, want []byte)) float64 {
	const connections = 64
	var count atomic.Int64
	var group sync.WaitGroup
	began := time.Now()
	for range connections {
		group.Go(func() {
			conn, err := net.Dial("tcp", address)
			if err != nil {
				b.Error(err)
				return
			}
			defer conn.Close()
			var body []byte
			for answers := bufio.NewReader(conn); time.Since(began) < length; {
				request, want := next(int(count.Add(1)))
				if _, err = conn.Write(request); err == nil {
					body, err = readAnswer(answers, body)
				}
				if err != nil || !bytes.Contains(body, want) {
					b.Errorf("%v: %s lacks %s", err, body, want)
					return
				}
			}
		})
	}
	group.Wait()
	return float64(count.Load()) / time.Since(began).Seconds()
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
