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

func pathExists(path string) bool {
	_, err := os.Stat(path)
	return err == nil
}

// openFiles opens the log and the snapshots, and restores the newest snapshot if the engine is behind it. If that
// restore fails, the engine is marked as damaged, so that it is repaired later.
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
	// The files and the directory itself may be new, and must survive a power loss.
	dirErr := disk.SyncDir(config.Dir)
	parentErr := disk.SyncDir(filepath.Dir(config.Dir))
	if err := errors.Join(dirErr, parentErr); err != nil {
		return nil, nil, errors.Join(err, log.Close())
	}
	return log, snapshots, nil
}

// openSnapshots opens the snapshots in a store's directory. It also removes the unfinished snapshots that a crash has
// left behind, because Raft never removes them.
func openSnapshots(dir string, logger hclog.Logger) (*snapshotStore, error) {
	folder := filepath.Join(dir, "snapshots")
	if err := os.MkdirAll(folder, 0o700); err != nil {
		return nil, err
	}
	entries, err := os.ReadDir(folder)
	for _, entry := range entries {
		if strings.HasSuffix(entry.Name(), ".tmp") {
			removeErr := os.RemoveAll(filepath.Join(folder, entry.Name()))
			err = errors.Join(err, removeErr)
		}
	}
	if err != nil {
		return nil, err
	}

	const snapshotsToKeep = 1
	files, err := raft.NewFileSnapshotStoreWithLogger(dir, snapshotsToKeep, logger)
	return &snapshotStore{SnapshotStore: files}, err
}

// restoreIfBehind restores the newest snapshot if the engine is behind it, because Raft assumes that the engine is at
// least at the snapshot. The engine is behind if its file was lost, or if the node crashed between saving a snapshot
// from the leader and restoring it.
func restoreIfBehind(e *engine.Engine, snapshots raft.SnapshotStore) error {
	all, err := snapshots.List()
	if err != nil || len(all) == 0 {
		return err
	}
	newest := all[0]
	position, _ := e.Position()
	if position.Index >= newest.Index {
		return nil
	}
	if err := restoreSnapshot(e, snapshots, newest.ID); err != nil {
		return fmt.Errorf("restore the snapshot %s: %w", newest.ID, err)
	}
	return nil
}

func restoreSnapshot(e *engine.Engine, snapshots raft.SnapshotStore, id string) error {
	_, dump, err := snapshots.Open(id)
	if err != nil {
		return err
	}
	err = e.Restore(dump)
	return errors.Join(err, dump.Close())
}

// checkLogCoversState returns an error if the engine has applied entries that are in neither the log nor a snapshot,
// which means that the log has lost its end. This member may have told a leader that it has those entries, so it must
// not vote without them.
func (s *Store) checkLogCoversState() error {
	last, _ := s.log.LastIndex() // never fails
	snapshots, err := s.snapshots.List()
	if err != nil {
		return err
	}
	if len(snapshots) > 0 {
		last = max(last, snapshots[0].Index)
	}

	position, _ := s.config.Engine.Position()
	if position.Index > last {
		return fmt.Errorf("%s is damaged: it ends at entry %d, and the state is at %d",
			logPath(s.config.Dir), last, position.Index)
	}
	return nil
}

// bootstrap writes the first configuration of a new cluster, with this member as its only voter. If the engine already
// holds data, that data becomes the first snapshot, because members that join later cannot get it from the log.
func (s *Store) bootstrap(options *raft.Config) error {
	self := raft.Server{ID: options.LocalID, Address: raft.ServerAddress(s.config.Self.Address)}
	members := raft.Configuration{Servers: []raft.Server{self}}
	position, _ := s.config.Engine.Position()
	if position.Index == 0 {
		return raft.BootstrapCluster(options, s.log, s.log.stableStore(), s.snapshots, s.transport, members)
	}

	view, err := s.config.Engine.Snapshot()
	if err != nil {
		return err
	}
	defer view.Close()
	const term = 1
	sink, err := s.snapshots.Create(raft.SnapshotVersionMax, position.Index, term, members, position.Index, s.transport)
	if err != nil {
		return err
	}
	return fsmSnapshot{view}.Persist(sink)
}

// Replay applies the whole log in dir to the engine, in order to recover a cluster that has lost its majority. It also
// applies the entries that this member did not know to be committed, because some of them may have been acknowledged
// to clients. No store may be open on dir, and the old cluster must never run again.
func Replay(dir string, e *engine.Engine) (err error) {
	config := Config{Dir: dir, Engine: e, Failed: func(error) {}}
	log, _, err := openFiles(config, hclog.NewNullLogger())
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

// replay applies the log's entries that follow the engine's position, up to and including last.
func replay(e *engine.Engine, log *logStore, last uint64) error {
	position, _ := e.Position()
	for index := position.Index + 1; index <= last; index++ {
		var stored raft.Log
		if err := log.entries.GetLog(index, &stored); err != nil {
			return fmt.Errorf("read entry %d: %w", index, err)
		}
		if _, err := applyEntries(e, []*raft.Log{&stored}); err != nil {
			return err
		}
	}
	return nil
}
