package raftstore

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"math"
	"net"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/system"
	"github.com/graft/graft/internal/testing/testkit"
)

// member is a store on plain TCP, on which a test can drop one particular reply.
type member struct {
	net.Listener
	*Store
	id      string
	engine  *engine.Engine
	log     testkit.Log
	members *sync.Map // of *member, by id
	// loses, if set, is called before each reply that the member sends. If it returns true, the reply is dropped.
	loses atomic.Pointer[func() bool]
}

func startMember(t *testing.T, members *sync.Map, id string, found bool) *member {
	m, dir := &member{id: id, members: members}, t.TempDir()
	var err error
	m.Listener, err = net.Listen("tcp", "127.0.0.1:0")
	testkit.Check(t, err)
	m.engine, err = engine.Open(filepath.Join(dir, "state.db"), system.Handlers(), func(err error) { t.Error(err) })
	testkit.Check(t, err)
	m.Store, err = Open(Config{
		Dir: filepath.Join(dir, "raft"), Self: Server{ID: id, Address: id}, Engine: m.engine, Peers: peersOf{m}, Found: found,
		Logger: slog.New(slog.NewTextHandler(&m.log, nil)), SnapshotBytes: math.MaxInt64,
		FreeBytes: func() int64 { return math.MaxInt64 }, Failed: func(err error) { t.Error(err) },
	})
	testkit.Check(t, err)
	members.Store(id, m)
	t.Cleanup(func() { testkit.Check(t, errors.Join(m.Store.Close(), m.engine.Close())) })
	return m
}

type peersOf struct{ *member }

func (p peersOf) Close() error { return p.Listener.Close() }

func (p peersOf) Accept() (net.Conn, error) {
	conn, err := p.Listener.Accept()
	if err != nil {
		return nil, err
	}
	return lossyConn{conn, p.member}, nil
}

func (p peersOf) DialRaft(ctx context.Context, server string) (net.Conn, error) {
	other, ok := p.members.Load(server)
	if !ok {
		return nil, errors.New("it has not started")
	}
	return new(net.Dialer).DialContext(ctx, "tcp", other.(*member).Addr().String())
}

func (p peersOf) Progress(_ context.Context, server string) (Progress, error) {
	other, _ := p.members.Load(server)
	return other.(*member).Progress(), nil
}

type lossyConn struct {
	net.Conn
	owner *member
}

func (c lossyConn) Write(p []byte) (int, error) {
	if loses := c.owner.loses.Load(); loses != nil && (*loses)() {
		return 0, errors.Join(errors.New("the answer is lost"), c.Close())
	}
	return c.Conn.Write(p)
}

// putKeys commits the given number of entries, each of which stores a data key of the given size.
func (m *member) putKeys(t *testing.T, prefix string, entries, bytes int) {
	for n := range entries {
		request := engine.NewRequest(system.PutDataKey{ID: fmt.Sprint(prefix, n), Wrapped: make([]byte, bytes)}, "")
		testkit.Eventually(t, func() error {
			_, err := m.Propose(t.Context(), m.Leadership().Term, request)
			return err
		})
	}
}

func (m *member) awaitKeys(t *testing.T, want int) {
	testkit.Eventually(t, func() error {
		return m.engine.View(func(r kv.Reader) error {
			if got := len(system.DataKeys(r)); got != want {
				return fmt.Errorf("%s has %d keys of %d, after %d snapshots", m.id, got, want, m.snapshotsInstalled())
			}
			return nil
		})
	})
}

func (m *member) snapshotsInstalled() int {
	return strings.Count(m.log.String(), "caught up by snapshot")
}

func TestALostAnswerAfterASnapshotNeedsNoOtherSnapshot(t *testing.T) {
	var members sync.Map
	leader := startMember(t, &members, "leader", true)
	leader.putKeys(t, "before", 2*MinTrailing, 10)
	testkit.Check(t, leader.Compact())
	leader.putKeys(t, "after", 3, 10)

	follower := startMember(t, &members, "follower", false)
	var lost atomic.Bool
	follower.loses.Store(new(func() bool { // drop the reply to the first append that the follower stores
		last, _ := follower.Store.log.LastIndex()
		return last > 0 && lost.CompareAndSwap(false, true)
	}))
	testkit.Check(t, leader.Add(t.Context(), "follower", "follower"))
	follower.awaitKeys(t, 2*MinTrailing+3)
	leader.putKeys(t, "last", 1, 10)
	follower.awaitKeys(t, 2*MinTrailing+4)
	if installed := follower.snapshotsInstalled(); installed != 1 || !lost.Load() || follower.KeepsInstalling() {
		t.Errorf("it has installed %d snapshots; an answer was lost: %t", installed, lost.Load())
	}
}

func TestAMemberCatchesUpOnLargeEntriesFromTheLog(t *testing.T) {
	const entries = 40 // more than are kept in memory, and than one append takes
	var members sync.Map
	leader := startMember(t, &members, "leader", true)
	leader.putKeys(t, "large", entries, 500<<10)
	follower := startMember(t, &members, "follower", false)
	testkit.Check(t, leader.Add(t.Context(), "follower", "follower"))
	follower.awaitKeys(t, entries)
	if follower.snapshotsInstalled() > 0 {
		t.Error("it has needed a snapshot")
	}
}

func TestAMemberThatIsSentSnapshotAfterSnapshotSaysSo(t *testing.T) {
	m := startMember(t, new(sync.Map), "alone", true)
	for installed := 1; installed <= 3; installed++ {
		m.fsm.installs.record()
		if got := m.KeepsInstalling(); got != (installed == 3) {
			t.Errorf("after %d snapshots it says %t", installed, got)
		}
	}
}
