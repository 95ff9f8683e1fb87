package raftstore

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/hashicorp/raft"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/base/watch"
	"github.com/graft/graft/internal/encoding/codec"
)

const (
	// entryOverheadBytes is an estimate of the space that an entry takes in the log in addition to its data.
	entryOverheadBytes = 256
	// fullChunkBytes is the size at which a chunk of entries, which the engine applies in one update, is cut off.
	// It bounds the entry data that is in memory at once.
	fullChunkBytes = 1 << 20
)

// fsm adapts the engine to raft.BatchingFSM. Raft calls its methods from one goroutine.
type fsm struct {
	engine *engine.Engine
	log    *logStore
	logger *slog.Logger
	failed func(error)
	// failure is the error that has stopped the fsm. Nothing is applied after a failure, because a member that skipped
	// an entry would diverge from the others.
	failure error

	replaceMu sync.Mutex // held while the state is restored or repaired
	applyMu   sync.Mutex // held while entries are applied

	// committed is the index of the last entry that Raft has handed to the fsm. While the engine is damaged, the fsm
	// skips entries, and the repair later replays the log up to this index.
	committed watch.Value[uint64]
	// bytesSinceSnapshot is the size of the entries that have been applied since the last snapshot.
	bytesSinceSnapshot atomic.Int64

	installs installHistory
	hashes   stateHashes
}

// close waits for the hashes that are being computed in the background.
func (f *fsm) close() { f.hashes.running.Wait() }

// failOn stops the node if err is not nil. A damaged state does not stop the node, because it can be repaired.
func (f *fsm) failOn(err error) {
	if err != nil && !errors.Is(err, kv.ErrDamaged) && f.failure == nil {
		f.failure = err
		f.failed(err)
	}
}

// Apply implements raft.FSM.
func (f *fsm) Apply(entry *raft.Log) any { return f.ApplyBatch([]*raft.Log{entry})[0] }

// ApplyBatch implements raft.BatchingFSM. The response for each entry is its []engine.Result, or nil if the engine has
// not applied the entry.
func (f *fsm) ApplyBatch(batch []*raft.Log) []any {
	f.applyMu.Lock()
	defer f.applyMu.Unlock()
	defer f.committed.Set(batch[len(batch)-1].Index)

	responses := make([]any, len(batch))
	done := 0
	for done < len(batch) && f.failure == nil && f.engine.Damage() == nil {
		chunk, err := f.loadChunk(batch[done:])
		if err == nil {
			err = f.applyChunk(chunk, responses[done:])
		}
		f.failOn(err)
		done += len(chunk)
	}
	return responses
}

// loadChunk returns the first entries of a batch, complete with their data. The chunk ends at fullChunkBytes, or with
// a hash mark (see hashMark), because the state must be hashed before any later entry is applied.
func (f *fsm) loadChunk(batch []*raft.Log) (chunk []*raft.Log, _ error) {
	size := 0
	for _, entry := range batch {
		complete, err := f.log.withData(entry)
		if err != nil {
			return nil, fmt.Errorf("read entry %d: %w", entry.Index, err)
		}
		chunk = append(chunk, complete)
		size += len(complete.Data) + entryOverheadBytes
		if size >= fullChunkBytes || isHashMark(complete) {
			break
		}
	}
	f.bytesSinceSnapshot.Add(int64(size))
	return chunk, nil
}

// applyChunk applies a chunk of entries, and stores their results at the start of responses.
func (f *fsm) applyChunk(chunk []*raft.Log, responses []any) error {
	results, err := applyEntries(f.engine, chunk)
	if err != nil {
		return err
	}
	for i, result := range results {
		responses[i] = result
	}
	if last := chunk[len(chunk)-1]; isHashMark(last) {
		return f.hashes.start(f.engine, last.Index)
	}
	return nil
}

// applyEntries decodes log entries and applies them to the engine. An entry that is not a command, such as a change of
// membership, is applied as an empty entry, so that the engine's index keeps up with the log's.
func applyEntries(e *engine.Engine, batch []*raft.Log) ([][]engine.Result, error) {
	entries := make([]engine.Entry, len(batch))
	for i, stored := range batch {
		entries[i].Index = stored.Index
		if stored.Type != raft.LogCommand {
			continue
		}
		if err := codec.Decode(stored.Data, &entries[i]); err != nil {
			return nil, fmt.Errorf("entry %d of the log is damaged: %w", stored.Index, err)
		}
	}
	return e.Apply(entries)
}

// Snapshot implements raft.FSM.
func (f *fsm) Snapshot() (raft.FSMSnapshot, error) {
	if f.failure != nil {
		return nil, f.failure
	}
	view, err := f.engine.Snapshot()
	f.failOn(err)
	return fsmSnapshot{view}, err
}

// Restore implements raft.FSM. A failure stops the node, because Raft has already saved the leader's snapshot, and will
// never deliver the entries that the snapshot replaces.
func (f *fsm) Restore(dump io.ReadCloser) error {
	f.replaceMu.Lock()
	defer f.replaceMu.Unlock()
	if err := f.engine.Restore(dump); err != nil {
		f.failOn(fmt.Errorf("restore the leader's snapshot: %w", err))
		return err
	}

	position, _ := f.engine.Position()
	f.logger.Info("caught up by snapshot", "index", position.Index)
	f.committed.Set(position.Index)
	f.installs.record()
	f.bytesSinceSnapshot.Store(0)
	return nil
}

// fsmSnapshot implements raft.FSMSnapshot with a view of the state.
type fsmSnapshot struct{ view *kv.View }

func (s fsmSnapshot) Persist(sink raft.SnapshotSink) error {
	if err := s.view.Dump(sink); err != nil {
		return errors.Join(err, sink.Cancel())
	}
	return sink.Close()
}

func (s fsmSnapshot) Release() { s.view.Close() }
