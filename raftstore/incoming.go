package raftstore

import (
	"context"
	"sync"
	"time"

	"github.com/hashicorp/raft"
)

// Consumer gives Raft the calls of other members, after relayIncoming has looked at them.
func (t *transport) Consumer() <-chan raft.RPC { return t.incoming }

func (t *transport) relayIncoming(ctx context.Context) {
	for {
		select {
		case call := <-t.NetworkTransport.Consumer():
			if request, ok := call.Command.(*raft.AppendEntriesRequest); ok {
				t.checkAgainstSnapshot(request)
			}
			select {
			case t.incoming <- call:
			case <-ctx.Done():
				return
			}
		case <-ctx.Done():
			return
		}
	}
}

// checkAgainstSnapshot does the check of an append's previous entry, if that is the snapshot's last.
//
// Raft looks for the entry only in the log, which does not have it after a snapshot was installed. If the
// answer to the first append is lost, Raft would refuse the repeat, and get the snapshot again for ever.
func (t *transport) checkAgainstSnapshot(request *raft.AppendEntriesRequest) {
	first, _ := t.log.FirstIndex() // it never fails
	if request.PrevLogEntry == 0 || request.PrevLogEntry+1 != first {
		return
	}
	snapshot := t.snapshots.newest()
	if snapshot == nil || snapshot.Index != request.PrevLogEntry || snapshot.Term != request.PrevLogTerm {
		return
	}
	// Only what this append covers is known to match the leader's log.
	request.LeaderCommitIndex = min(request.LeaderCommitIndex, request.PrevLogEntry+uint64(len(request.Entries)))
	request.PrevLogEntry, request.PrevLogTerm = 0, 0
}

// installs remembers when the last snapshots from a leader were installed.
type installs struct {
	mu   sync.Mutex
	last [3]time.Time // the newest first
}

func (i *installs) note() {
	i.mu.Lock()
	defer i.mu.Unlock()
	copy(i.last[1:], i.last[:])
	i.last[0] = time.Now()
}

// KeepsInstalling reports whether this member has been sent one snapshot after another, and is still at it.
func (s *Store) KeepsInstalling() bool {
	i := &s.fsm.installs
	i.mu.Lock()
	defer i.mu.Unlock()
	const window = 10 * time.Minute
	newest, oldest := i.last[0], i.last[len(i.last)-1]
	if oldest.IsZero() || newest.Sub(oldest) > window {
		return false
	}
	return time.Since(newest) < max(newest.Sub(oldest), time.Second) // otherwise the next one is overdue
}
