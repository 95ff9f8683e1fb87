package cluster

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"github.com/graft/graft/cluster/internal/peer"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/raftstore"
)

// The calls between members. admitCall and changeCall return a log index: a node that has applied the log up to
// that index sees the change of the membership.
const (
	reportCall    peer.Method[struct{}, report]           = "report"
	hashCall      peer.Method[uint64, []byte]             = "hash"
	proposeCall   peer.Method[proposal, engine.Result]    = "propose"
	readIndexCall peer.Method[raftstore.Progress, uint64] = "readIndex"
	admitCall     peer.Method[admission, uint64]          = "admit"
	changeCall    peer.Method[memberChange, uint64]       = "change"
	markHashCall  peer.Method[struct{}, uint64]           = "markHash"
	// confirmClockCall takes the leader's term.
	confirmClockCall peer.Method[uint64, struct{}] = "confirmClock"
)

const probeTimeout = time.Second

// handler answers one kind of call between members.
type handler[Request, Response any] = func(context.Context, Request) (Response, error)

// handle registers the function answer as a method's handler. If answer fails because this node does not lead, the
// calling member learns that the call had no effect, and can try again with the next leader.
func handle[Request, Response any](
	network *peer.Network, method peer.Method[Request, Response], answer handler[Request, Response],
) {
	method.Handle(network, func(ctx context.Context, request Request) (Response, error) {
		response, err := answer(ctx, request)
		if errors.Is(err, raftstore.ErrNotLeader) {
			err = peer.ErrNoEffect
		}
		return response, err
	})
}

// peers is a node's access to the other members. It implements raftstore.Peers.
type peers struct {
	*peer.Network
	self string // this node's Raft id
}

// call calls a method on a member. If the member is this node, it calls local and skips the network.
func call[Request, Response any](
	ctx context.Context, p peers, serverID string,
	method peer.Method[Request, Response], local handler[Request, Response], request Request,
) (Response, error) {
	if serverID == p.self {
		return local(ctx, request)
	}
	return method.Call(ctx, p.Network, serverID, request)
}

// Progress asks a member how far it has come in the log.
func (p peers) Progress(ctx context.Context, serverID string) (raftstore.Progress, error) {
	answer, err := reportCall.Call(ctx, p.Network, serverID, struct{}{})
	return answer.Progress, err
}

// probeAnswer says which node listens at an address, or why no node answered there.
type probeAnswer struct {
	peer.Hello
	err error
}

// probeAll asks at all addresses in parallel which node listens there. The answers are in the same order.
func (p peers) probeAll(ctx context.Context, addresses []string) []probeAnswer {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()

	answers := make([]probeAnswer, len(addresses))
	var group sync.WaitGroup
	for i, address := range addresses {
		group.Go(func() {
			hello, err := p.Probe(ctx, address)
			answers[i] = probeAnswer{Hello: hello, err: err}
		})
	}
	group.Wait()
	return answers
}

// probeOne is probeAll for one address.
func (p peers) probeOne(ctx context.Context, address string) probeAnswer {
	return p.probeAll(ctx, []string{address})[0]
}

// directory tells the network who this node is, and where the members are. It implements peer.Directory.
type directory struct {
	identity *identityStore
	address  string
	stop     context.CancelCauseFunc

	// The network answers probes before the store is open. So network and store may be read only once
	// attached is true.
	attached atomic.Bool
	network  *peer.Network
	store    *raftstore.Store
}

// attach gives the directory the open store, from which it learns the leader and the members' addresses.
func (d *directory) attach(network *peer.Network, store *raftstore.Store) {
	d.network = network
	d.store = store
	d.attached.Store(true)
}

// Hello returns how this node introduces itself on a new connection.
func (d *directory) Hello() peer.Hello {
	self := d.identity.Get()
	hello := peer.Hello{Cluster: self.Cluster, Server: self.Server, Address: d.address, Replaces: self.Replaces}
	if self.Stage == stageFounding {
		hello.Cluster = "" // The founding may still start over, so no node may join yet.
	}
	if d.attached.Load() {
		hello.Leader = d.store.Leadership().Leader
		hello.LeaderAddress = d.network.Locate(hello.Leader)
	}
	return hello
}

// Replaced stops this node, because its cluster has been replaced by a recovered one. Otherwise the old members
// could carry on as a second cluster.
func (d *directory) Replaced(by peer.Hello) {
	d.stop(fmt.Errorf(
		"this node's cluster has been replaced by one recovered from %s: join it with an empty --data",
		nameOf(by.Server)))
}

// Address returns a member's address in Raft's configuration, or "" if the address is not known.
func (d *directory) Address(serverID string) string {
	if serverID == d.identity.Get().Server {
		return d.address
	}
	if !d.attached.Load() {
		return ""
	}
	server, listed := findServer(d.store, serverID)
	if !listed || hasPlaceholderAddress(server) {
		return ""
	}
	return server.Address
}
