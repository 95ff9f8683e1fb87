package cluster

import (
	"context"
	"errors"
	"fmt"

	"github.com/graft/graft/cluster/internal/peer"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/raftstore"
)

// The calls between members. Those that change the membership answer with a log index that covers it.
const (
	reportCall    peer.Method[struct{}, report]           = "report"
	hashCall      peer.Method[uint64, []byte]             = "hash"
	proposeCall   peer.Method[proposal, engine.Result]    = "propose"
	readIndexCall peer.Method[raftstore.Progress, uint64] = "readIndex"
	admitCall     peer.Method[admission, uint64]          = "admit"
	changeCall    peer.Method[change, uint64]             = "change"
	markHashCall  peer.Method[struct{}, uint64]           = "markHash"
	// confirmClockCall takes the leader's term.
	confirmClockCall peer.Method[uint64, struct{}] = "confirmClock"
)

func (n *Node) handleCalls() {
	handle(n, reportCall, func(context.Context, struct{}) (report, error) { return n.report(), nil })
	handle(n, hashCall, n.store.Hash)
	handle(n, proposeCall, n.leadForwarded)
	handle(n, readIndexCall, n.store.ReadIndex)
	handle(n, admitCall, n.admit)
	handle(n, changeCall, n.change)
	handle(n, markHashCall, n.markHash)
	handle(n, confirmClockCall, n.confirmClock)
	n.network.ServeState(n.sendState)
}

func handle[Request, Response any](n *Node, method peer.Method[Request, Response], fn func(context.Context, Request) (Response, error)) {
	method.Handle(n.network, func(ctx context.Context, request Request) (Response, error) {
		response, err := fn(ctx, request)
		if errors.Is(err, raftstore.ErrNotLeader) {
			err = peer.ErrUndone
		}
		return response, err
	})
}

// call calls a method on a member, or runs local if that is this node.
func call[Request, Response any](
	ctx context.Context, n *Node, server string,
	method peer.Method[Request, Response], local func(context.Context, Request) (Response, error), request Request,
) (Response, error) {
	if server == n.self() {
		return local(ctx, request)
	}
	return method.Call(ctx, n.network, server, request)
}

// peers is the network as the Raft store sees it.
type peers struct{ *peer.Network }

func (p peers) Progress(ctx context.Context, server string) (raftstore.Progress, error) {
	answer, err := reportCall.Call(ctx, p.Network, server, struct{}{})
	return answer.Progress, err
}

// directory is the node as the network sees it.
type directory struct{ *Node }

func (d directory) Hello() peer.Hello {
	self := d.identity.Get()
	hello := peer.Hello{Cluster: self.Cluster, Server: self.Server, Address: d.config.Address, Replaces: self.Replaces}
	if self.Stage == founding { // it may yet start over, so nobody may join it
		hello.Cluster = ""
	}
	if d.opened.Load() {
		hello.Leader = d.store.Leadership().Leader
		hello.LeaderAddress = d.network.Locate(hello.Leader)
	}
	return hello
}

// Replaced keeps the old members from carrying on beside the recovered one, as a second cluster.
func (d directory) Replaced(by peer.Hello) {
	d.stop(fmt.Errorf("this node's cluster has been replaced by one recovered from %s: join it with an empty --data", nameOf(by.Server)))
}

func (d directory) Address(id string) string {
	if id == d.self() {
		return d.config.Address
	}
	if !d.opened.Load() {
		return ""
	}
	if server, ok := d.server(id); ok && !displaced(server) {
		return server.Address
	}
	return ""
}
