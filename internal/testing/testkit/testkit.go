// Package testkit holds the small helpers that tests of all packages share. The most used are [Check], for errors
// that must not happen, and [Eventually], for waiting without a fixed sleep.
package testkit

import (
	"fmt"
	"math/rand/v2"
	"net"
	"sync"
	"testing"
	"time"
)

// RootToken and Secret are the root token and the cluster secret of every cluster that a test starts.
const (
	RootToken = "root-token-of-a-test-0123456789abcdef"
	Secret    = "cluster-secret-of-a-test-0123456789ab"
)

// Check ends the test if err is not nil.
func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Eventually polls until condition returns nil. After a minute it fails the test with the last error. That
// deadline is generous because it is only there to keep a broken test from hanging.
func Eventually(t testing.TB, condition func() error) {
	t.Helper()
	deadline := time.Now().Add(time.Minute)
	for {
		err := condition()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting: %v", err)
		}
		time.Sleep(10 * time.Millisecond)
	}
}

// handedOut holds the addresses that FreeAddress has already tried, so that it never returns an address twice.
var handedOut sync.Map

// FreeAddress returns a loopback address that nothing listens on. The port is below the range that the system
// uses for outgoing connections, so no such connection takes the port while a node restarts.
func FreeAddress(t testing.TB) string {
	t.Helper()
	for range 100 {
		address := fmt.Sprint("127.0.0.1:", 10_000+rand.IntN(22_000))
		if _, taken := handedOut.LoadOrStore(address, true); taken {
			continue
		}
		if listener, err := net.Listen("tcp", address); err == nil {
			Check(t, listener.Close())
			return address
		}
	}
	t.Fatal("no free port")
	return ""
}

// Log is a buffer that many goroutines may write to.
type Log struct {
	mu   sync.Mutex
	text []byte
}

func (l *Log) Write(p []byte) (int, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.text = append(l.text, p...)
	return len(p), nil
}

func (l *Log) String() string {
	l.mu.Lock()
	defer l.mu.Unlock()
	return string(l.text)
}

// ShowOnFailure prints the end of the log if the test fails.
func (l *Log) ShowOnFailure(t testing.TB, title string) {
	t.Cleanup(func() {
		const tailBytes = 8 << 10
		if t.Failed() {
			text := l.String()
			t.Logf("%s:\n%s", title, text[max(0, len(text)-tailBytes):])
		}
	})
}
