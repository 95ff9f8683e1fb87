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

	"github.com/graft/graft/internal/base/wait"
)

const (
	// appendRetryDelay is the pause between attempts to send an append to an unreachable member.
	appendRetryDelay = 50 * time.Millisecond
	// commitNoticeInterval is the least time between two identical commit notices to one member. A commit notice is
	// an append with no entries, which only tells the member the commit index.
	commitNoticeInterval = 250 * time.Millisecond
)

// transport wraps Raft's network transport, and overrides the parts that are unsafe or slow. It embeds the concrete
// type and not the interface, because Raft turns pre-vote off for a transport that lacks the pre-vote methods.
type transport struct {
	*raft.NetworkTransport
	ctx       context.Context           // canceled when the store is closed
	raft      atomic.Pointer[raft.Raft] // nil until Raft has started
	log       *logStore
	snapshots *snapshotStore
	incoming  chan raft.RPC
	// lastNotices maps each raft.ServerID to an acceptedNotice: the last commit notice that the member has accepted.
	lastNotices sync.Map
}

// newTransport returns a transport that passes incoming calls on to Raft until ctx ends.
func newTransport(
	ctx context.Context, peers Peers, log *logStore, snapshots *snapshotStore, logger hclog.Logger,
) *transport {
	t := &transport{ctx: ctx, log: log, snapshots: snapshots, incoming: make(chan raft.RPC)}
	t.NetworkTransport = raft.NewNetworkTransportWithConfig(&raft.NetworkTransportConfig{
		Stream:                  streamLayer{peers},
		ServerAddressProvider:   streamLayer{peers},
		Logger:                  logger,
		MaxPool:                 3,
		Timeout:                 10 * time.Second,
		MsgpackUseNewTimeFormat: true,
		// This turns pipelining off. After a pipelined append is refused, the sender can block forever, which stops
		// replication to that member and hangs Shutdown.
		MaxRPCsInFlight: 1,
	})
	go t.relayIncoming(ctx)
	return t
}

// SetHeartbeatHandler does nothing, so heartbeats go through Raft's main goroutine. Raft's fast handler changes the
// term outside that goroutine, which can make members commit different data (hashicorp/raft#695).
func (*transport) SetHeartbeatHandler(func(raft.RPC)) {}

// AppendEntries implements raft.Transport. It differs from Raft's own method in three ways:
//
//   - It loads the data of large entries, which Raft holds only as stubs without data (entries.go).
//   - It does not send a commit notice that the member has just accepted, and returns the earlier response instead. An
//     idle leader would otherwise repeat its commit index every few milliseconds. As a result, a leader that is cut
//     off may step down up to commitNoticeInterval later. No read depends on when it steps down.
//   - It keeps retrying an unreachable member. If it returned the error, Raft would back off for up to ten seconds,
//     and leave the member out for that long after its return.
func (t *transport) AppendEntries(
	id raft.ServerID, target raft.ServerAddress,
	request *raft.AppendEntriesRequest, response *raft.AppendEntriesResponse,
) error {
	isHeartbeat := request.PrevLogEntry == 0 && len(request.Entries) == 0
	if isHeartbeat {
		return t.NetworkTransport.AppendEntries(id, target, request, response)
	}
	if err := t.log.loadAppendData(request); err != nil {
		return err
	}
	if len(request.Entries) == 0 {
		return t.sendCommitNotice(id, target, request, response)
	}
	return t.sendWithRetries(id, target, request, response)
}

// commitNotice is the content of an append with no entries, which only tells a member the commit index.
type commitNotice struct{ term, previousIndex, commitIndex uint64 }

// acceptedNotice is a commitNotice that a member has accepted, with the member's response.
type acceptedNotice struct {
	notice   commitNotice
	response raft.AppendEntriesResponse
	at       time.Time
}

// sendCommitNotice sends an append with no entries, unless the member has recently accepted the same one.
func (t *transport) sendCommitNotice(
	id raft.ServerID, target raft.ServerAddress,
	request *raft.AppendEntriesRequest, response *raft.AppendEntriesResponse,
) error {
	notice := commitNotice{
		term:          request.Term,
		previousIndex: request.PrevLogEntry,
		commitIndex:   request.LeaderCommitIndex,
	}
	if stored, ok := t.lastNotices.Load(id); ok {
		last := stored.(acceptedNotice)
		if last.notice == notice && time.Since(last.at) < commitNoticeInterval {
			*response = last.response
			return nil
		}
	}

	if err := t.sendWithRetries(id, target, request, response); err != nil {
		return err
	}
	if response.Success {
		t.lastNotices.Store(id, acceptedNotice{notice: notice, response: *response, at: time.Now()})
	}
	return nil
}

// sendWithRetries sends an append until the member responds, or until this member stops replicating to it.
func (t *transport) sendWithRetries(
	id raft.ServerID, target raft.ServerAddress,
	request *raft.AppendEntriesRequest, response *raft.AppendEntriesResponse,
) error {
	for {
		err := t.NetworkTransport.AppendEntries(id, target, request, response)
		if err == nil || !t.replicatesTo(id, request.Term) {
			return err
		}
		if !wait.Sleep(t.ctx, appendRetryDelay) {
			return err
		}
	}
}

// replicatesTo reports whether this member still leads in the given term, and id is still a member.
func (t *transport) replicatesTo(id raft.ServerID, term uint64) bool {
	r := t.raft.Load()
	if r == nil || t.IsShutdown() || r.State() != raft.Leader || r.CurrentTerm() != term {
		return false
	}
	servers := r.GetConfiguration().Configuration().Servers
	return slices.ContainsFunc(servers, func(server raft.Server) bool { return server.ID == id })
}

// startElection tells candidate to start an election now, without waiting for its timeout. sender is this member's id.
func (t *transport) startElection(sender, candidate string) error {
	request := &raft.TimeoutNowRequest{
		RPCHeader: raft.RPCHeader{ProtocolVersion: raft.ProtocolVersionMax, ID: []byte(sender), Addr: []byte(sender)},
	}
	return t.TimeoutNow(raft.ServerID(candidate), "", request, &raft.TimeoutNowResponse{})
}

// streamLayer adapts Peers to raft.StreamLayer and raft.ServerAddressProvider. It gives Raft each member's id in place
// of its address. Peers looks up the real address at every dial, and checks that the right member answers there.
type streamLayer struct{ Peers }

func (streamLayer) ServerAddr(id raft.ServerID) (raft.ServerAddress, error) {
	return raft.ServerAddress(id), nil
}

func (s streamLayer) Dial(id raft.ServerAddress, _ time.Duration) (net.Conn, error) {
	ctx, cancel := context.WithTimeout(context.Background(), 2*electionTimeout)
	defer cancel()
	return s.DialRaft(ctx, string(id))
}
