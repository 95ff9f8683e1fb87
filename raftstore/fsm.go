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
	// entryOverhead is roughly what an entry takes in the log beyond its data.
	entryOverhead = 256
	// runBytes ends a run of entries that are applied together, and so bounds what is in memory at once.
	runBytes = 1 << 20
)

// fsm adapts the engine to Raft. Raft calls it from one goroutine.
type fsm struct {
	engine *engine.Engine
	store  *logStore
	log    *slog.Logger
	failed func(error)
	broken error // once set, nothing more is applied: a skipped entry would be a divergence

	// replacing is held while the state is restored or repaired. applying is held while entries are applied.
	replacing, applying sync.Mutex
	// committed is the last entry that Raft has handed over. A damaged engine passes over entries, and
	// its repair applies them from the log.
	committed watch.Value[uint64]
	installs  installs

	// bytes is what has been applied since the last snapshot.
	bytes  atomic.Int64
	hashes hashes
}

func (f *fsm) close() { f.hashes.running.Wait() }

// fail stops the node after an error, unless that is damage, which can be repaired.
func (f *fsm) fail(err error) {
	if err != nil && !errors.Is(err, kv.ErrDamaged) && f.broken == nil {
		f.broken = err
		f.failed(err)
	}
}

func (f *fsm) Apply(entry *raft.Log) any { return f.ApplyBatch([]*raft.Log{entry})[0] }

// ApplyBatch answers each entry with its []engine.Result, or with nil if the engine has not applied it.
func (f *fsm) ApplyBatch(batch []*raft.Log) []any {
	f.applying.Lock()
	defer f.applying.Unlock()
	defer f.committed.Set(batch[len(batch)-1].Index)
	responses := make([]any, len(batch))
	for done := 0; done < len(batch) && f.broken == nil && f.engine.Damage() == nil; {
		run, err := f.loadRun(batch[done:])
		if err == nil {
			err = f.applyRun(run, responses[done:])
		}
		f.fail(err)
		done += len(run)
	}
	return responses
}

// loadRun returns the first entries of a batch with their data, up to runBytes or a mark for a hash.
func (f *fsm) loadRun(batch []*raft.Log) (run []*raft.Log, _ error) {
	size := 0
	for _, entry := range batch {
		whole, err := f.store.fill(entry)
		if err != nil {
			return nil, fmt.Errorf("read entry %d: %w", entry.Index, err)
		}
		run = append(run, whole)
		size += len(whole.Data) + entryOverhead
		if size >= runBytes || isHashMark(whole) {
			break
		}
	}

	f.bytes.Add(int64(size))
	return run, nil
}

func (f *fsm) applyRun(run []*raft.Log, responses []any) error {
	results, err := apply(f.engine, run)
	if err != nil {
		return err
	}
	for i, result := range results {
		responses[i] = result
	}
	if last := run[len(run)-1]; isHashMark(last) {
		return f.hashes.begin(f.engine, last.Index)
	}
	return nil
}

func isHashMark(entry *raft.Log) bool { return string(entry.Extensions) == hashMark }

// apply passes on entries of every type, so that the engine's index keeps up with the log's.
func apply(e *engine.Engine, batch []*raft.Log) ([][]engine.Result, error) {
	entries := make([]engine.Entry, len(batch))
	for i, stored := range batch {
		if entries[i].Index = stored.Index; stored.Type != raft.LogCommand {
			continue
		}
		if err := codec.Decode(stored.Data, &entries[i]); err != nil {
			return nil, fmt.Errorf("entry %d of the log is damaged: %w", stored.Index, err)
		}
	}
	return e.Apply(entries)
}

func (f *fsm) Snapshot() (raft.FSMSnapshot, error) {
	if f.broken != nil {
		return nil, f.broken
	}
	view, err := f.engine.Snapshot()
	f.fail(err)
	return snapshot{view}, err
}

// Restore comes after Raft has saved the snapshot and moved on to it, so a failure is final.
func (f *fsm) Restore(dump io.ReadCloser) error {
	f.replacing.Lock()
	defer f.replacing.Unlock()
	if err := f.engine.Restore(dump); err != nil {
		f.fail(fmt.Errorf("restore the leader's snapshot: %w", err))
		return err
	}
	position, _ := f.engine.Position()
	f.log.Info("caught up by snapshot", "index", position.Index)
	f.committed.Set(position.Index)
	f.installs.note()

	f.bytes.Store(0)
	return nil
}

type snapshot struct{ view *kv.View }

func (s snapshot) Persist(sink raft.SnapshotSink) error {
	if err := s.view.Dump(sink); err != nil {
		return errors.Join(err, sink.Cancel())
	}
	return sink.Close()
}

func (s snapshot) Release() { s.view.Close() }
