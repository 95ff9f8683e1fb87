package peer_test

import (
	"context"
	"errors"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/graft/graft/cluster/internal/peer"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/testing/testkit"
)

const echo peer.Method[string, string] = "echo"

// member is a network that calls itself.
type member struct {
	*peer.Network
	address string
	dials   atomic.Int32
	// held receives the handler's context for each call with the text "hold". The handler blocks until it is canceled.
	held chan context.Context
}

func (m *member) Hello() peer.Hello     { return peer.Hello{Cluster: "c", Server: "a", Address: m.address} }
func (m *member) Address(string) string { return m.address }
func (*member) Replaced(peer.Hello)     {}

func start(t *testing.T) *member {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	testkit.Check(t, err)
	m := &member{address: listener.Addr().String(), held: make(chan context.Context)}
	m.Network, err = peer.New(listener, func(ctx context.Context, network, address string) (net.Conn, error) {
		m.dials.Add(1)
		return new(net.Dialer).DialContext(ctx, network, address)
	}, testkit.Secret, m)
	testkit.Check(t, err)
	t.Cleanup(func() { m.Close() })
	echo.Handle(m.Network, func(ctx context.Context, text string) (string, error) {
		if text == "hold" {
			m.held <- ctx
			<-ctx.Done()
		}
		return text, nil
	})
	m.Serve()
	return m
}

// hold starts a call that gets no answer, and returns the handler's context and the call's error.
func (m *member) hold(ctx context.Context) (context.Context, <-chan error) {
	failed := make(chan error, 1)
	go func() {
		_, err := echo.Call(ctx, m.Network, "a", "hold")
		failed <- err
	}()
	return <-m.held, failed
}

func TestCallsShareAConnectionAndPassOneThatWaits(t *testing.T) {
	m := start(t)
	_, failed := m.hold(t.Context())
	var calls sync.WaitGroup
	for i := range 200 {
		calls.Go(func() {
			want := strings.Repeat("x", i*i)
			if got, err := echo.Call(t.Context(), m.Network, "a", want); got != want || err != nil {
				t.Errorf("got %d bytes for %d: %v", len(got), len(want), err)
			}
		})
	}
	calls.Wait()
	if m.dials.Load() != 1 {
		t.Errorf("there were %d connections", m.dials.Load())
	}
	if _, err := peer.Method[int, int]("new").Call(t.Context(), m.Network, "a", 1); fault.CodeOf(err) != fault.Unavailable {
		t.Errorf("an unknown method gives %v", err)
	}

	m.Close()
	if err := <-failed; !errors.Is(err, peer.ErrUncertain) {
		t.Errorf("a call that was sent gives %v", err)
	}
	if _, err := echo.Call(t.Context(), m.Network, "a", ""); !errors.Is(err, peer.ErrNoEffect) {
		t.Errorf("a call that was not sent gives %v", err)
	}
}

func TestAConnectionIsNotUsedAgainAfterACallGivesUp(t *testing.T) {
	m := start(t)
	ctx, giveUp := context.WithCancel(t.Context())
	handler, failed := m.hold(ctx)
	giveUp()
	if err := <-failed; !errors.Is(err, peer.ErrUncertain) {
		t.Errorf("got %v", err)
	}
	<-handler.Done()
	if got, err := echo.Call(t.Context(), m.Network, "a", "again"); got != "again" || m.dials.Load() != 2 {
		t.Errorf("got %q and %v, after %d connections", got, err, m.dials.Load())
	}
}
