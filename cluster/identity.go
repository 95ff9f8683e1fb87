package cluster

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/internal/base/names"
	"github.com/graft/graft/internal/base/watch"
	"github.com/graft/graft/raftstore"
)

// stage is how far a node has come in becoming a member of its cluster.
type stage string

const (
	// stageNew is the stage of a data directory that has no identity file yet.
	stageNew stage = ""
	// stageFounding is the stage of a node that is creating a cluster. The node has served nobody yet, so it
	// can start the founding over from its state at any time.
	stageFounding stage = "founding"
	// stageJoining is the stage of a node that the leader has not admitted yet.
	stageJoining stage = "joining"
	// stageMember is the stage of a node that has founded its cluster, or has been admitted.
	stageMember stage = "member"
)

// identity says which node and which cluster a data directory belongs to. It is stored in identityFile.
type identity struct {
	Format  int    `json:"format"`
	Cluster string `json:"cluster"`
	// Server is the node's id in Raft: its name, '#' and a random part. A node whose disk was wiped has
	// forgotten its votes, so it must come back as another server, even under the same name.
	Server string `json:"server"`
	Stage  stage  `json:"stage"`
	// Seeds are the addresses in --join through which the node found this cluster. The node can restart with
	// the same --join, even if those addresses are now dead or belong to another cluster.
	Seeds []string `json:"seeds,omitempty"`
	// Replaces is the id of the cluster that this cluster was recovered from (see Recover), or empty.
	Replaces string `json:"replaces,omitempty"`
}

// loadIdentity reads a data directory's identity. It returns the zero identity for a new directory.
func loadIdentity(dir string) (identity, error) {
	var saved identity
	path := filepath.Join(dir, identityFile)
	data, err := os.ReadFile(path)
	if errors.Is(err, os.ErrNotExist) {
		return saved, nil
	}
	if err == nil {
		err = json.Unmarshal(data, &saved)
	}

	// The format is checked first, because a newer format may be the reason why decoding failed.
	if saved.Format > engine.Format {
		return saved, fmt.Errorf(
			"the data directory %s has format %d, and this release reads up to format %d: use a newer Graft",
			dir, saved.Format, engine.Format)
	}
	if err != nil {
		return saved, fmt.Errorf("cannot read %s: %w", path, err)
	}
	return saved, nil
}

// save writes the identity to a data directory, with the format of this release.
func (id identity) save(dir string) error {
	id.Format = engine.Format
	data, err := json.MarshalIndent(id, "", "  ")
	if err != nil {
		return err
	}
	return writeIfChanged(filepath.Join(dir, identityFile), string(data))
}

// chooseIdentity returns the identity that a node starts with. holdsData says whether its state has applied anything.
func chooseIdentity(config Config, saved identity, seeds []string, holdsData bool) (identity, error) {
	logDir := filepath.Join(config.Dir, raftDir)
	if saved.Stage == stageNew && (holdsData || raftstore.Exists(logDir)) {
		return identity{}, fmt.Errorf(
			"the data directory %s has lost its %s: move it away and join anew, or use graft cluster recover",
			config.Dir, identityFile)
	}
	if saved.Stage == stageMember && !raftstore.Exists(logDir) {
		return identity{}, fmt.Errorf(
			"the data directory %s has lost its Raft log: move it away and join anew, or use graft cluster recover",
			config.Dir)
	}

	self := saved
	if saved.Stage != stageMember && !holdsData {
		// The node is new, or an earlier attempt to found or join came to nothing. Start from scratch.
		self = identity{Stage: stageJoining}
		if len(seeds) == 0 {
			self = identity{Stage: stageFounding, Cluster: newID()}
		}
		if err := os.RemoveAll(logDir); err != nil {
			return identity{}, err
		}
	}

	switch {
	case self.Stage == stageFounding && config.Replica && len(seeds) == 0:
		return identity{}, errors.New("--replica needs --join: the first node of a cluster must vote")
	case self.Server == "":
		self.Server = newServerID(config.ID, config.Address)
	case config.ID != "" && config.ID != nameOf(self.Server):
		return identity{}, fmt.Errorf(
			"the data directory %s belongs to the node %s: leave --id out, or choose another with --data",
			config.Dir, nameOf(self.Server))
	}
	return self, nil
}

// identityStore holds the identity of a running node.
type identityStore struct {
	watch.Value[identity]
	dir  string
	stop context.CancelCauseFunc
}

// becomeMember records that the node has become a member. If that cannot be saved, it stops the node.
func (s *identityStore) becomeMember() error {
	self := s.Get()
	if self.Stage == stageMember {
		return nil
	}

	self.Stage = stageMember
	if err := self.save(s.dir); err != nil {
		s.stop(err)
		return err
	}
	s.Set(self)
	return nil
}

var nodeNames = names.Rule{MaxLength: 63}

// checkNodeName checks the value of --id, which may be empty.
func checkNodeName(name string) error {
	if name != "" && !nodeNames.Allows(name) {
		return fmt.Errorf("--id %q must be at most 63 letters, digits, dots, dashes and underscores", name)
	}
	return nil
}

// nameOf returns the node's name that is part of a Raft id.
func nameOf(serverID string) string {
	name, _, _ := strings.Cut(serverID, "#")
	return name
}

// newServerID generates a Raft id. The default name depends only on the machine and the address, so a node
// whose disk was wiped gets its old name, and replaces its old entry in the cluster.
func newServerID(name, address string) string {
	if name == "" {
		machine, _ := os.Hostname() // Without a host name, the address alone is enough.
		sum := sha256.Sum256([]byte(machine + " " + address))
		name = fmt.Sprintf("node-%x", sum[:3])
	}
	return name + "#" + newID()[:8]
}

// newID returns 26 random lower-case letters and digits.
func newID() string { return strings.ToLower(rand.Text()) }
