package raftstore

import (
	"errors"
	"fmt"
	"sync"

	"github.com/hashicorp/raft"
)

// Raft bounds its batches and queues by the number of entries, and an entry can have 16 MiB. So the log
// gives Raft a large entry hollow: without its data. The transport and the state machine fill it in when
// they need it, a few megabytes at a time.
const (
	hollowAbove = 16 << 10
	// appendBytes ends an append to another member early.
	appendBytes = 2 << 20
	// recentBytes bounds the entries that are kept in memory. A follower that keeps up needs no more.
	recentBytes = 8 << 20
)

func isHollow(entry *raft.Log) bool { return entry.Type == raft.LogCommand && len(entry.Data) == 0 }

// GetLog implements raft.LogStore. A large entry comes hollow.
func (l *logStore) GetLog(index uint64, entry *raft.Log) error {
	recent := l.recent.get(index)
	switch {
	case recent == nil:
		return l.read(l.entries.Peek(index, hollowAbove, entry))
	case recent.Type == raft.LogCommand && len(recent.Data) > hollowAbove:
		*entry = raft.Log{Index: recent.Index, Term: recent.Term, Type: recent.Type}
	default:
		*entry = *recent
	}
	return nil
}

// read passes on the outcome of a read. Raft would try a damaged entry for ever; this stops the node.
func (l *logStore) read(err error) error {
	if err != nil && !errors.Is(err, raft.ErrLogNotFound) {
		l.failed(err)
	}
	return err
}

// fill returns an entry with its data. The result must not be changed.
func (l *logStore) fill(entry *raft.Log) (*raft.Log, error) {
	if !isHollow(entry) {
		return entry, nil
	}
	whole := l.recent.get(entry.Index)
	if whole == nil {
		whole = new(raft.Log)
		if err := l.read(l.entries.GetLog(entry.Index, whole)); err != nil {
			return nil, err
		}
	}
	if whole.Term != entry.Term {
		return nil, fmt.Errorf("entry %d has been replaced by a later leader", entry.Index)
	}
	return whole, nil
}

// fillAppend fills in the entries of an append, and cuts it off after appendBytes. Raft reads from the
// request how far the member has got, and sends the rest next.
func (l *logStore) fillAppend(request *raft.AppendEntriesRequest) error {
	size := 0
	for i, entry := range request.Entries {
		if size >= appendBytes {
			request.Entries = request.Entries[:i]
			request.LeaderCommitIndex = min(request.LeaderCommitIndex, entry.Index-1)
			return nil
		}
		whole, err := l.fill(entry)
		if err != nil {
			return err
		}
		request.Entries[i] = whole
		size += len(whole.Data)
	}
	return nil
}

// recentEntries holds the end of the log: as much as fits in recentBytes, and at least the last entry.
type recentEntries struct {
	mu      sync.RWMutex
	entries []*raft.Log // consecutive
	bytes   int
}

// get returns nil for an entry that is not held.
func (r *recentEntries) get(index uint64) *raft.Log {
	r.mu.RLock()
	defer r.mu.RUnlock()
	if len(r.entries) == 0 || index < r.entries[0].Index || index > r.entries[len(r.entries)-1].Index {
		return nil
	}
	return r.entries[index-r.entries[0].Index]
}

func (r *recentEntries) add(entries []*raft.Log) {
	const mostEntries = 256
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, entry := range entries {
		r.entries = append(r.entries, new(*entry)) // the original is part of a future, which holds the results too
		r.bytes += len(entry.Data)
	}
	for len(r.entries) > 1 && (r.bytes > recentBytes || len(r.entries) > mostEntries) {
		r.bytes -= len(r.entries[0].Data)
		r.entries[0] = nil
		r.entries = r.entries[1:]
	}
}

func (r *recentEntries) clear() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.entries, r.bytes = nil, 0
}
