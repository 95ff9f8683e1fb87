package raftstore

import (
	"errors"
	"fmt"
	"io"
	"log/slog"
	"sync/atomic"

	"github.com/hashicorp/raft"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/codec"
)

// entryOverhead is roughly what an entry takes in the log beyond its data.
const entryOverhead = 256

// fsm adapts the engine to Raft. Raft calls it from one goroutine.
type fsm struct {
	engine *engine.Engine
	log    *slog.Logger
	failed func(error)
	broken error // once set, nothing more is applied: a skipped entry would be a divergence

	// What has been applied since the last snapshot.
	entries, bytes atomic.Int64
	hashes         hashes
}

func newFSM(e *engine.Engine, log *slog.Logger, failed func(error)) *fsm {
	return &fsm{engine: e, log: log, failed: failed}
}

func (f *fsm) close() { f.hashes.running.Wait() }

func (f *fsm) fail(err error) {
	if err != nil && f.broken == nil {
		f.broken = err
		f.failed(err)
	}
}

func (f *fsm) Apply(entry *raft.Log) any { return f.ApplyBatch([]*raft.Log{entry})[0] }

// ApplyBatch answers each entry with its []engine.Result, or with nil if the engine has failed.
func (f *fsm) ApplyBatch(batch []*raft.Log) []any {
	responses, start := make([]any, len(batch)), 0
	for i, entry := range batch {
		f.entries.Add(1)
		f.bytes.Add(int64(len(entry.Data)) + entryOverhead)
		hash := string(entry.Extensions) == hashMark
		if f.broken != nil || !hash && i < len(batch)-1 {
			continue
		}
		results, err := apply(f.engine, batch[start:i+1])
		f.fail(err)
		for j, result := range results {
			responses[start+j] = result
		}
		if start = i + 1; hash && err == nil {
			f.fail(f.hashes.begin(f.engine, entry.Index))
		}
	}
	return responses
}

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
	if err := f.engine.Restore(dump); err != nil {
		f.fail(fmt.Errorf("restore the leader's snapshot: %w", err))
		return err
	}
	position, _ := f.engine.Position()
	f.log.Info("caught up by snapshot", "index", position.Index)
	f.entries.Store(0)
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
