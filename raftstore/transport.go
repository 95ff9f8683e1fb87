package raftstore

import (
	"context"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"
)

// transport is Raft's network transport, less some of its habits. It embeds the concrete type, since
// Raft turns pre-vote off for a transport that lacks its methods.
type transport struct {
	*raft.NetworkTransport
	raft atomic.Pointer[raft.Raft]
	told sync.Map // by raft.ServerID

	log       *logStore
	snapshots *snapshotStore
	incoming  chan raft.RPC
}

// newTransport returns a transport that passes on incoming calls until ctx ends.
func newTransport(ctx context.Context, peers Peers, log *logStore, snapshots *snapshotStore, logger hclog.Logger) *transport {
	t := &transport{log: log, snapshots: snapshots, incoming: make(chan raft.RPC)}
	t.NetworkTransport = raft.NewNetworkTransportWithConfig(&raft.NetworkTransportConfig{
		Stream: stream{peers}, ServerAddressProvider: stream{peers}, Logger: logger,
		MaxPool: 3, Timeout: 10 * time.Second, MsgpackUseNewTimeFormat: true,
		// No pipelining: once a pipelined append is refused, the sender can block for good, and with it
		// replication to that member and Shutdown.
		MaxRPCsInFlight: 1,
	})
	go t.relayIncoming(ctx)
	return t
}

// SetHeartbeatHandler does nothing. Raft's handler changes the term outside its main goroutine, which
// can make members commit different data (hashicorp/raft#695).
func (*transport) SetHeartbeatHandler(func(raft.RPC)) {}

// AppendEntries keeps trying a member that is down. If it returned the error, Raft would back off
// for up to ten seconds, and leave the member out for that long after its return.
//
// It also answers for a member that has just been told the same, since an idle leader repeats its
// commit index every few milliseconds. That can delay a cut-off leader's stepping down by repeatAfter,
// on which no read depends.
func (t *transport) AppendEntries(id raft.ServerID, target raft.ServerAddress, request *raft.AppendEntriesRequest, response *raft.AppendEntriesResponse) error {
	const retryDelay, repeatAfter = 50 * time.Millisecond, 250 * time.Millisecond
	if request.PrevLogEntry == 0 && len(request.Entries) == 0 { // a heartbeat
		return t.NetworkTransport.AppendEntries(id, target, request, response)
	}
	if err := t.log.fillAppend(request); err != nil {
		return err
	}
	news := notice{term: request.Term, last: request.PrevLogEntry, committed: request.LeaderCommitIndex}
	if last, ok := t.told.Load(id); ok && len(request.Entries) == 0 {
		if last := last.(told); last.notice == news && time.Since(last.at) < repeatAfter {
			*response = last.response
			return nil
		}
	}
	for {
		err := t.NetworkTransport.AppendEntries(id, target, request, response)
		if err == nil && response.Success && len(request.Entries) == 0 {
			t.told.Store(id, told{news, *response, time.Now()})
		}
		if err == nil || !t.replicatesTo(id, request.Term) {
			return err
		}
		time.Sleep(retryDelay)
	}
}

// notice is all that an append with no entries says.
type notice struct{ term, last, committed uint64 }

type told struct {
	notice
	response raft.AppendEntriesResponse
	at       time.Time
}

func (t *transport) replicatesTo(id raft.ServerID, term uint64) bool {
	r := t.raft.Load()
	return r != nil && !t.IsShutdown() && r.State() == raft.Leader && r.CurrentTerm() == term &&
		slices.ContainsFunc(r.GetConfiguration().Configuration().Servers, func(server raft.Server) bool { return server.ID == id })
}

// startElection has a member stand for election without waiting for its timeout.
func (t *transport) startElection(from, server string) error {
	request := &raft.TimeoutNowRequest{RPCHeader: raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: []byte(from), Addr: []byte(from)}}
	return t.TimeoutNow(raft.ServerID(server), "", request, &raft.TimeoutNowResponse{})
}

// stream gives Raft each member's id as its address. Peers finds the real one at every dial, and
// checks who answers there.
type stream struct{ Peers }

func (stream) ServerAddr(id raft.ServerID) (raft.ServerAddress, error) {
	return raft.ServerAddress(id), nil
}

func (s stream) Dial(id raft.ServerAddress, _ time.Duration) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(context.Background(), 2*electionTimeout)
	defer cancel()
	return s.DialRaft(ctx, string(id))
}
