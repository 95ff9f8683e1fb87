package raftstore

import (
	"context"
	"sync"
	"time"

	"github.com/hashicorp/raft"
)

// Consumer implements raft.Transport. It returns the calls from other members that relayIncoming has passed on.
func (t *transport) Consumer() <-chan raft.RPC { return t.incoming }

// relayIncoming passes the calls from other members on to Raft until ctx ends. Appends go through
// matchPreviousEntryInSnapshot first.
func (t *transport) relayIncoming(ctx context.Context) {
	for {
		select {
		case call := <-t.NetworkTransport.Consumer():
			if request, ok := call.Command.(*raft.AppendEntriesRequest); ok {
				t.matchPreviousEntryInSnapshot(request)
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

// matchPreviousEntryInSnapshot handles an append that directly follows this member's snapshot.
//
// An append names the entry that precedes it, and a follower accepts the append only if it has that entry. Raft looks
// for the entry only in the log, which lacks it after a snapshot was installed. So if the reply to the first append is
// lost, Raft refuses the repeated append, and the leader sends the snapshot again, forever. This function compares
// the entry with the snapshot instead. If they match, it clears PrevLogEntry, which makes Raft skip its own check.
func (t *transport) matchPreviousEntryInSnapshot(request *raft.AppendEntriesRequest) {
	first, _ := t.log.FirstIndex() // never fails
	if request.PrevLogEntry == 0 || request.PrevLogEntry+1 != first {
		return
	}
	snapshot := t.snapshots.newest()
	if snapshot == nil || snapshot.Index != request.PrevLogEntry || snapshot.Term != request.PrevLogTerm {
		return
	}

	// Entries beyond this append are not known to match the leader's log, so they must not count as committed.
	lastInAppend := request.PrevLogEntry + uint64(len(request.Entries))
	request.LeaderCommitIndex = min(request.LeaderCommitIndex, lastInAppend)
	request.PrevLogEntry = 0
	request.PrevLogTerm = 0
}

// installHistory holds the times at which the last three snapshots from a leader were installed.
type installHistory struct {
	mu    sync.Mutex
	times [3]time.Time // newest first
}

// record notes that a snapshot has just been installed.
func (h *installHistory) record() {
	h.mu.Lock()
	defer h.mu.Unlock()
	copy(h.times[1:], h.times[:])
	h.times[0] = time.Now()
}

// KeepsInstalling reports whether this member seems stuck in a loop of snapshots: it has installed three snapshots
// from the leader within ten minutes, and the last of them is recent enough for the loop to be still going.
func (s *Store) KeepsInstalling() bool {
	const window = 10 * time.Minute
	history := &s.fsm.installs
	history.mu.Lock()
	defer history.mu.Unlock()

	newest := history.times[0]
	oldest := history.times[len(history.times)-1]
	span := newest.Sub(oldest)
	if oldest.IsZero() || span > window {
		return false
	}
	// After a pause as long as the three snapshots took together, the loop is taken to have ended.
	return time.Since(newest) < max(span, time.Second)
}
