package cluster

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/system"
	"github.com/graft/graft/raftstore"
)

// CheckBackup reads a backup to its end. It returns an error unless this release can restore the backup.
func CheckBackup(backup io.Reader) error {
	format := 0
	err := kv.CheckDump(backup, func(key string, value []byte) {
		format = max(format, system.FormatIn(key, value))
	})
	switch {
	case err != nil:
		return err
	case format == 0:
		return errors.New("it holds no cluster")
	case format > engine.Format:
		return fmt.Errorf("it has format %d, and this release reads up to format %d: use a newer Graft",
			format, engine.Format)
	}
	return nil
}

// Restore fills an empty data directory from a backup. It reads the backup twice, because it writes nothing until
// it has checked the whole backup. A node that is started in the directory founds a new cluster with that data.
func Restore(dir string, backup io.ReadSeeker) error {
	if err := checkEmpty(dir); err != nil {
		return err
	}
	if err := CheckBackup(backup); err != nil {
		return fmt.Errorf("the backup cannot be restored: %w", err)
	}
	if _, err := backup.Seek(0, io.SeekStart); err != nil {
		return err
	}

	return prepareNewCluster(dir, nil, func(state *engine.Engine, _ identity) (identity, error) {
		return identity{}, state.Restore(backup)
	})
}

// checkEmpty returns nil if a directory is missing or empty. The root of a new file system counts as empty.
func checkEmpty(dir string) error {
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, os.ErrNotExist) {
		return err
	}
	for _, entry := range entries {
		if entry.Name() != "lost+found" {
			return fmt.Errorf("the data directory %s is not empty: restore into a new one", dir)
		}
	}
	return nil
}

// Recover turns the data directory of a stopped member into the directory of a new cluster, with that member as
// its only node. The new cluster has every write in the member's log. A member of the old cluster stops if it
// connects to the new one.
func Recover(dir string, handlers []engine.Handler) error {
	if _, err := os.Stat(filepath.Join(dir, stateFile)); err != nil && !Exists(dir) {
		return fmt.Errorf("%s is not the data directory of a node: name it with --data", dir)
	}

	return prepareNewCluster(dir, handlers, func(state *engine.Engine, old identity) (identity, error) {
		logDir := filepath.Join(dir, raftDir)
		if old.Stage != stageFounding && raftstore.Exists(logDir) {
			if err := raftstore.Replay(logDir, state); err != nil {
				return old, err
			}
		}
		if position, _ := state.Position(); position.Index == 0 {
			return old, fmt.Errorf("%s holds no data to recover", dir)
		}
		return old, nil
	})
}

// prepareNewCluster calls fill to bring a directory's state up to date. Only if that succeeds does it mark the
// directory as the founder of a new cluster. fill gets the directory's identity, and returns the one to keep.
func prepareNewCluster(
	dir string, handlers []engine.Handler, fill func(*engine.Engine, identity) (identity, error),
) error {
	lock, err := lockDir(dir)
	if err != nil {
		return err
	}
	defer lock.Close()
	old, err := loadIdentity(dir)
	if err != nil {
		return err
	}

	state, err := openEngine(dir, handlers, func(error) {}) // Close returns a failure of the engine too.
	if err != nil {
		return err
	}
	self, fillErr := fill(state, old)
	closeErr := state.Close()
	if err := errors.Join(fillErr, closeErr); err != nil {
		return err
	}

	if self.Stage != stageFounding {
		self.Replaces = self.Cluster
	}
	self.Cluster = newID()
	self.Stage = stageFounding
	return self.save(dir)
}
