package raftstore

import (
	"errors"
	"fmt"
	"sync"

	"github.com/hashicorp/raft"
)

// Raft limits its batches and queues only by the number of entries, but one entry can hold 16 MiB. To bound memory,
// the log gives Raft a stub in place of each large entry: the index, term and type without the data. The transport and
// the fsm load the data when they need it, a few megabytes at a time.
const (
	// stubAboveBytes is the size of an entry's data above which Raft gets a stub in place of the entry.
	stubAboveBytes = 16 << 10
	// fullAppendBytes is the size at which no further entry is added to an append to another member.
	fullAppendBytes = 2 << 20

	// The limits of the entryCache. They are enough to serve a follower that keeps up.
	maxCachedBytes   = 8 << 20
	maxCachedEntries = 256
)

// isStub reports whether an entry's data has been left out. A real command always has data.
func isStub(entry *raft.Log) bool { return entry.Type == raft.LogCommand && len(entry.Data) == 0 }

// GetLog implements raft.LogStore. It returns a stub for a large entry.
func (l *logStore) GetLog(index uint64, entry *raft.Log) error {
	cached := l.cache.get(index)
	switch {
	case cached == nil:
		err := l.entries.Peek(index, stubAboveBytes, entry)
		return l.failOnReadError(err)
	case cached.Type == raft.LogCommand && len(cached.Data) > stubAboveBytes:
		*entry = raft.Log{Index: cached.Index, Term: cached.Term, Type: cached.Type}
	default:
		*entry = *cached
	}
	return nil
}

// failOnReadError stops the node if err says that an existing entry cannot be read, because Raft would retry a damaged
// entry forever. It returns err.
func (l *logStore) failOnReadError(err error) error {
	if err != nil && !errors.Is(err, raft.ErrLogNotFound) {
		l.failed(err)
	}
	return err
}

// withData returns the complete entry for a stub, and returns any other entry as it is. The caller must not change the
// result, which may be shared with the cache.
func (l *logStore) withData(entry *raft.Log) (*raft.Log, error) {
	if !isStub(entry) {
		return entry, nil
	}
	complete := l.cache.get(entry.Index)
	if complete == nil {
		complete = new(raft.Log)
		if err := l.entries.GetLog(entry.Index, complete); err != nil {
			return nil, l.failOnReadError(err)
		}
	}
	if complete.Term != entry.Term {
		return nil, fmt.Errorf("entry %d has been replaced by a later leader", entry.Index)
	}
	return complete, nil
}

// loadAppendData replaces the stubs in an append with complete entries, and drops the entries beyond fullAppendBytes.
// Raft works out the member's progress from the shortened request, and sends the dropped entries in the next append.
func (l *logStore) loadAppendData(request *raft.AppendEntriesRequest) error {
	size := 0
	for i, entry := range request.Entries {
		if size >= fullAppendBytes {
			request.Entries = request.Entries[:i]
			request.LeaderCommitIndex = min(request.LeaderCommitIndex, entry.Index-1)
			return nil
		}
		complete, err := l.withData(entry)
		if err != nil {
			return err
		}
		request.Entries[i] = complete
		size += len(complete.Data)
	}
	return nil
}

// entryCache holds the newest entries of the log in memory, up to maxCachedBytes and maxCachedEntries. The last entry
// that was added stays, however large it is.
type entryCache struct {
	mu      sync.RWMutex
	entries []*raft.Log // with consecutive indexes
	bytes   int
}

// get returns the entry with the given index, or nil if that entry is not cached.
func (c *entryCache) get(index uint64) *raft.Log {
	c.mu.RLock()
	defer c.mu.RUnlock()
	if len(c.entries) == 0 || index < c.entries[0].Index || index > c.entries[len(c.entries)-1].Index {
		return nil
	}
	return c.entries[index-c.entries[0].Index]
}

// add caches entries that have just been appended to the log, and evicts the oldest entries beyond the limits.
func (c *entryCache) add(entries []*raft.Log) {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, entry := range entries {
		// Cache a copy. The original is a field of Raft's future, and would keep the future's results in memory.
		c.entries = append(c.entries, new(*entry))
		c.bytes += len(entry.Data)
	}
	for len(c.entries) > 1 && (c.bytes > maxCachedBytes || len(c.entries) > maxCachedEntries) {
		c.bytes -= len(c.entries[0].Data)
		c.entries[0] = nil
		c.entries = c.entries[1:]
	}
}

func (c *entryCache) clear() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.entries = nil
	c.bytes = 0
}
