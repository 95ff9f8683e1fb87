package cluster

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"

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
	spoolPattern     = "backup.*.tmp"
	// RootTokenFile holds the root token, if this node made it.
	RootTokenFile = "root-token"
)

// stage is how far a node has come into its cluster.
type stage string

const (
	// founding has served nobody yet, so it can start over from its state at any time.
	founding stage = "founding"
	joining  stage = "joining"
	member   stage = "member"
)

// identity is who a data directory belongs to.
type identity struct {
	Format  int    `json:"format"`
	Cluster string `json:"cluster"`
	// Server is the id in Raft: the node's name, '#' and a random part. A wiped disk has forgotten
	// its votes, so it must come back as another server, even under the same name.
	Server string `json:"server"`
	Stage  stage  `json:"stage"`
	// Seeds are the addresses in --join that have led to this cluster. The node can restart with them,
	// whatever has become of those peers.
	Seeds []string `json:"seeds,omitempty"`
	// Replaces is the cluster that this one was recovered from.
	Replaces string `json:"replaces,omitempty"`
}

func nameOf(server string) string {
	name, _, _ := strings.Cut(server, "#")
	return name
}

var validName = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,62}$`)

// newServer makes a Raft id. The default name is the same after a wipe, so that the node takes its
// own place again.
func newServer(name, address string) string {
	if name == "" {
		machine, _ := os.Hostname() // the address alone will do
		sum := sha256.Sum256([]byte(machine + " " + address))
		name = fmt.Sprintf("node-%x", sum[:3])
	}
	return name + "#" + newID()[:8]
}

func newID() string { return strings.ToLower(rand.Text()) }

func lockDir(dir string) (*flock.Flock, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, fmt.Errorf("cannot make the data directory: %w", err)
	}
	lock := flock.New(filepath.Join(dir, lockFile))
	switch locked, err := lock.TryLock(); {
	case err != nil:
		return nil, fmt.Errorf("cannot lock the data directory: %w", err)
	case !locked:
		return nil, fmt.Errorf("the data directory %s is in use by another graft: stop it, or choose another with --data", dir)
	}
	for _, pattern := range []string{spoolPattern, stateFile + ".new"} { // what a crash leaves behind
		names, _ := fs.Glob(os.DirFS(dir), pattern) // the patterns are valid
		for _, name := range names {
			os.Remove(filepath.Join(dir, name))
		}
	}
	return lock, nil
}

// loadIdentity returns the zero identity for a new directory.
func loadIdentity(dir string) (identity, error) {
	var saved identity
	data, err := os.ReadFile(filepath.Join(dir, identityFile))
	if errors.Is(err, os.ErrNotExist) {
		return saved, nil
	}
	if err == nil {
		err = json.Unmarshal(data, &saved)
	}
	if saved.Format > engine.Format {
		return saved, fmt.Errorf("the data directory %s has format %d, and this release reads up to format %d: use a newer Graft", dir, saved.Format, engine.Format)
	}
	if err != nil {
		return saved, fmt.Errorf("cannot read %s: %w", filepath.Join(dir, identityFile), err)
	}
	return saved, nil
}

func (id identity) save(dir string) error {
	id.Format = engine.Format
	data, err := json.MarshalIndent(id, "", "  ")
	if err != nil {
		return err
	}
	return keep(filepath.Join(dir, identityFile), string(data))
}

// keep writes a line to a file unless it is there already, so that a node can restart on a full disk.
func keep(path, text string) error {
	if old, err := os.ReadFile(path); err == nil && string(old) == text+"\n" {
		return nil
	}
	return disk.WriteFile(path, []byte(text+"\n"))
}

func openEngine(dir string, handlers []engine.Handler, failed func(error)) (*engine.Engine, error) {
	return engine.Open(filepath.Join(dir, stateFile), append(system.Handlers(), handlers...), failed)
}

// Exists reports whether dir is the data directory of a node.
func Exists(dir string) bool {
	_, err := os.Stat(filepath.Join(dir, identityFile))
	return err == nil
}
