// Package testkit holds the small helpers that tests of all packages share.
package testkit

import (
	"fmt"
	"math/rand/v2"
	"net"
	"sync"
	"testing"
	"time"
)

// The secrets of test clusters.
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

// Eventually polls until condition returns nil. The deadline only keeps a broken test from hanging.
func Eventually(t testing.TB, condition func() error) {
	t.Helper()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(10 * time.Millisecond) {
		err := condition()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting: %v", err)
		}
	}
}

var handedOut sync.Map

// FreeAddress returns a loopback address that nothing listens on. Its port is below those that the
// system gives to outgoing connections, so it stays free while a node restarts.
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
		const most = 8 << 10
		if text := l.String(); t.Failed() {
			t.Logf("%s:\n%s", title, text[max(0, len(text)-most):])
		}
	})
}
