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

// CheckBackup reads a backup to its end, and reports whether this release can restore it.
func CheckBackup(backup io.Reader) error {
	format := 0
	switch err := kv.CheckDump(backup, func(key string, value []byte) { format = max(format, system.FormatIn(key, value)) }); {
	case err != nil:
		return err
	case format == 0:
		return errors.New("it holds no cluster")
	case format > engine.Format:
		return fmt.Errorf("it has format %d, and this release reads up to format %d: use a newer Graft", format, engine.Format)
	}
	return nil
}

// Restore fills an empty data directory from a backup, which it reads twice: it writes nothing until
// it has checked all of it. A node that is started there founds a new cluster with that data.
func Restore(dir string, backup io.ReadSeeker) error {
	if entries, err := os.ReadDir(dir); err != nil && !errors.Is(err, os.ErrNotExist) {
		return err
	} else if len(entries) > 1 || len(entries) == 1 && entries[0].Name() != "lost+found" {
		return fmt.Errorf("the data directory %s is not empty: restore into a new one", dir)
	}
	if err := CheckBackup(backup); err != nil {
		return fmt.Errorf("the backup cannot be restored: %w", err)
	}
	if _, err := backup.Seek(0, io.SeekStart); err != nil {
		return err
	}
	return refound(dir, nil, func(e *engine.Engine, _ identity) (identity, error) { return identity{}, e.Restore(backup) })
}

// Recover turns the data directory of a stopped member into that of a new cluster, with the member
// as its only node and with all that its log holds. An old member that reaches it stops.
func Recover(dir string, handlers []engine.Handler) error {
	if _, err := os.Stat(filepath.Join(dir, stateFile)); err != nil && !Exists(dir) {
		return fmt.Errorf("%s is not the data directory of a node: name it with --data", dir)
	}
	return refound(dir, handlers, func(e *engine.Engine, old identity) (identity, error) {
		if log := filepath.Join(dir, raftDir); old.Stage != founding && raftstore.Exists(log) {
			if err := raftstore.Replay(log, e); err != nil {
				return old, err
			}
		}
		if position, _ := e.Position(); position.Index == 0 {
			return old, fmt.Errorf("%s holds no data to recover", dir)
		}
		return old, nil
	})
}

// refound has fill bring the state up to date, and only then marks the directory as a new cluster's.
func refound(dir string, handlers []engine.Handler, fill func(*engine.Engine, identity) (identity, error)) error {
	lock, err := lockDir(dir)
	if err != nil {
		return err
	}
	defer lock.Close()
	self, err := loadIdentity(dir)
	if err != nil {
		return err
	}
	e, err := openEngine(dir, handlers, func(error) {}) // Close reports it
	if err != nil {
		return err
	}
	self, err = fill(e, self)
	if err := errors.Join(err, e.Close()); err != nil {
		return err
	}
	if self.Stage != founding {
		self.Replaces = self.Cluster
	}
	self.Cluster, self.Stage = newID(), founding
	return self.save(dir)
}
