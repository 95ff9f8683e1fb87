package raftstore_test

import (
	"context"
	"fmt"
	"log"
	"log/slog"
	"math"
	"net"
	"os"
	"path/filepath"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/raftstore"
)

const counterKey = "z/counter"

// increment is a command that adds one to a counter, and returns the new value.
type increment struct {
	// Padding only makes the request larger.
	Padding []byte `cbor:"1,keyasint,omitempty"`
}

func (increment) Op() string                          { return "example.increment" }
func (increment) Needs() access.Scope                 { return access.Admin }
func (increment) Validate() error                     { return nil }
func (increment) Apply(tx *engine.Tx) (uint64, error) { return kv.Add(tx, counterKey, 1), nil }

// onlySelf implements raftstore.Peers for a cluster of one member, which never dials anybody but itself.
type onlySelf struct{ net.Listener }

func (p onlySelf) DialRaft(ctx context.Context, _ string) (net.Conn, error) {
	return new(net.Dialer).DialContext(ctx, "tcp", p.Addr().String())
}

func (onlySelf) Progress(_ context.Context, server string) (raftstore.Progress, error) {
	return raftstore.Progress{}, fmt.Errorf("there is no member %s", server)
}

func exitOn(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// This example founds a cluster of one member, commits a command, and makes a linearizable read.
func Example() {
	ctx := context.Background()
	dir, err := os.MkdirTemp("", "raftstore-example")
	exitOn(err)
	defer os.RemoveAll(dir)

	state, err := engine.Open(filepath.Join(dir, "state.db"), []engine.Handler{engine.Handle[increment]()}, exitOn)
	exitOn(err)
	defer state.Close()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	exitOn(err)
	store, err := raftstore.Open(raftstore.Config{
		Dir:           filepath.Join(dir, "raft"),
		Self:          raftstore.Server{ID: "a", Address: listener.Addr().String()},
		Engine:        state,
		Peers:         onlySelf{listener},
		Logger:        slog.New(slog.DiscardHandler),
		Found:         true,
		SnapshotBytes: 32 << 20,
		FreeBytes:     func() int64 { return math.MaxInt64 },
		Failed:        exitOn,
	})
	exitOn(err)
	defer store.Close()

	// Wait for the election. Lasting is canceled whenever the leader changes.
	lead := store.Leadership()
	for !lead.Mine {
		<-lead.Lasting.Done()
		lead = store.Leadership()
	}

	result, err := store.Propose(ctx, lead.Term, engine.NewRequest(increment{}, "ada"))
	exitOn(err)
	value, err := engine.ValueOf[uint64](result)
	exitOn(err)
	fmt.Println("the command returns", value)

	// A follower would send its Progress to the leader, and call WaitApplied on its own store.
	index, err := store.ReadIndex(ctx, store.Progress())
	exitOn(err)
	exitOn(store.WaitApplied(ctx, index))
	exitOn(state.View(func(r kv.Reader) error {
		fmt.Println("the read sees", kv.Counter(r, counterKey))
		return nil
	}))
	// Output:
	// the command returns 1
	// the read sees 1
}
