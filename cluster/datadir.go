package cluster

import (
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/system"
	"github.com/graft/graft/internal/base/disk"
)

// The files of a data directory.
const (
	lockFile         = "lock"
	identityFile     = "node.json"
	stateFile        = "state.db"
	damagedStateFile = "state.db.damaged"
	timeFile         = "last-time"
	raftDir          = "raft"
	secretFile       = "cluster-secret"
	tempDumpPattern  = "backup.*.tmp"
	// RootTokenFile holds the root token, if this node generated the token.
	RootTokenFile = "root-token"
)

// Exists reports whether dir is the data directory of a node.
func Exists(dir string) bool {
	_, err := os.Stat(filepath.Join(dir, identityFile))
	return err == nil
}

// lockDir creates a data directory if there is none, and locks it against other processes.
func lockDir(dir string) (*flock.Flock, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("cannot make the data directory: %w", err)
	}

	lock := flock.New(filepath.Join(dir, lockFile))
	locked, err := lock.TryLock()
	if err != nil {
		return nil, fmt.Errorf("cannot lock the data directory: %w", err)
	}
	if !locked {
		return nil, fmt.Errorf(
			"the data directory %s is in use by another graft: stop it, or choose another with --data", dir)
	}

	removeTempFiles(dir)
	return lock, nil
}

// removeTempFiles removes the temporary files that a crash may have left behind.
func removeTempFiles(dir string) {
	for _, pattern := range []string{tempDumpPattern, stateFile + ".new"} {
		matches, _ := fs.Glob(os.DirFS(dir), pattern) // Glob fails only for an invalid pattern.
		for _, name := range matches {
			os.Remove(filepath.Join(dir, name))
		}
	}
}

// writeIfChanged writes text and a newline to a file, unless the file holds exactly that already.
// Skipping the write lets a node restart on a full disk.
func writeIfChanged(path, text string) error {
	content := text + "\n"
	if old, err := os.ReadFile(path); err == nil && string(old) == content {
		return nil
	}
	return disk.WriteFile(path, []byte(content))
}

// openEngine opens the state in a data directory, with the system's commands and the given ones.
func openEngine(dir string, handlers []engine.Handler, failed func(error)) (*engine.Engine, error) {
	return engine.Open(filepath.Join(dir, stateFile), append(system.Handlers(), handlers...), failed)
}
