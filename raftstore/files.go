package raftstore

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/hashicorp/go-hclog"
	"github.com/hashicorp/raft"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/internal/base/disk"
)

func exists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// openFiles opens the log and the snapshots, and sees to it that the engine is not behind them.
func openFiles(config Config, logger hclog.Logger) (*logStore, *snapshotStore, error) {
	if config.Found {
		if err := os.RemoveAll(config.Dir); err != nil {
			return nil, nil, err
		}
	}
	snapshots, err := openSnapshots(config.Dir, logger)
	if err != nil {
		return nil, nil, err
	}
	if config.Engine.Damage() == nil {
		if err := restoreIfBehind(config.Engine, snapshots); err != nil {
			config.Engine.MarkDamaged(err)
		}
	}
	log, err := openLog(config.Dir, config.Failed)
	if err != nil {
		return nil, nil, err
	}
	if err := errors.Join(disk.SyncDir(config.Dir), disk.SyncDir(filepath.Dir(config.Dir))); err != nil {
		return nil, nil, errors.Join(err, log.Close())
	}
	return log, snapshots, nil
}

func openSnapshots(dir string, logger hclog.Logger) (*snapshotStore, error) {
	folder := filepath.Join(dir, "snapshots")
	if err := os.MkdirAll(folder, 0o700); err != nil {
		return nil, err
	}
	entries, err := os.ReadDir(folder)
	for _, entry := range entries {
		if strings.HasSuffix(entry.Name(), ".tmp") { // left by a crash; Raft never removes it
			err = errors.Join(err, os.RemoveAll(filepath.Join(folder, entry.Name())))
		}
	}
	if err != nil {
		return nil, err
	}
	files, err := raft.NewFileSnapshotStoreWithLogger(dir, 1, logger)
	return &snapshotStore{SnapshotStore: files}, err
}

// restoreIfBehind covers a crash between saving a snapshot from the leader and restoring it, and a
// lost state file. Raft takes the engine to be at the snapshot in either case.
func restoreIfBehind(e *engine.Engine, snapshots raft.SnapshotStore) error {
	newest, err := snapshots.List()
	if position, _ := e.Position(); err != nil || len(newest) == 0 || newest[0].Index <= position.Index {
		return err
	}
	_, dump, err := snapshots.Open(newest[0].ID)
	if err == nil {
		err = errors.Join(e.Restore(dump), dump.Close())
	}
	if err != nil {
		return fmt.Errorf("restore the snapshot %s: %w", newest[0].ID, err)
	}
	return nil
}

// checkWhole finds a log that has lost its end, if the engine has applied what is missing. The member may
// have vouched for those entries, and must not vote without them.
func checkWhole(e *engine.Engine, log *logStore, snapshots raft.SnapshotStore) error {
	last, _ := log.LastIndex() // it never fails
	newest, err := snapshots.List()
	if len(newest) > 0 {
		last = max(last, newest[0].Index)
	}
	if position, _ := e.Position(); err == nil && position.Index > last {
		return fmt.Errorf("%s is damaged: it ends at entry %d, and the state is at %d", logPath(log.dir), last, position.Index)
	}
	return err
}

// found writes the first configuration of a new cluster. An engine that holds data becomes the
// first snapshot, since members that join later cannot get that data from the log.
func found(config Config, options *raft.Config, log *logStore, snapshots raft.SnapshotStore, transport raft.Transport) error {
	alone := raft.Configuration{Servers: []raft.Server{{ID: options.LocalID, Address: raft.ServerAddress(config.Self.Address)}}}
	position, _ := config.Engine.Position()
	if position.Index == 0 {
		return raft.BootstrapCluster(options, log, log.stable(), snapshots, transport, alone)
	}
	view, err := config.Engine.Snapshot()
	if err != nil {
		return err
	}
	defer view.Close()
	const term = 1
	sink, err := snapshots.Create(raft.SnapshotVersionMax, position.Index, term, alone, position.Index, transport)
	if err != nil {
		return err
	}
	return snapshot{view}.Persist(sink)
}

// Replay applies the whole log in dir to the engine, even the entries that were not known to be
// committed, since some of those may have been acknowledged. No store may be open on dir, and the
// cluster that it belonged to must not go on.
func Replay(dir string, e *engine.Engine) (err error) {
	log, _, err := openFiles(Config{Dir: dir, Engine: e, Failed: func(error) {}}, hclog.NewNullLogger())
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, log.Close()) }()
	if damage := e.Damage(); damage != nil {
		return damage
	}
	last, err := log.LastIndex()
	if err != nil {
		return err
	}
	return replay(e, log, last)
}

// replay applies the log's entries from where the engine is up to an index.
func replay(e *engine.Engine, log *logStore, last uint64) error {
	position, _ := e.Position()
	for index := position.Index + 1; index <= last; index++ {
		var stored raft.Log
		if err := log.entries.GetLog(index, &stored); err != nil {
			return fmt.Errorf("read entry %d: %w", index, err)
		}
		if _, err := apply(e, []*raft.Log{&stored}); err != nil {
			return err
		}
	}
	return nil
}
