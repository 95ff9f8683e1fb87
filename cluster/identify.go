package cluster

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/graft/graft/raftstore"
)

// identify decides who the node is, from what it was and how it was started. It saves nothing, so a
// node that is refused is left as it was.
func (n *Node) identify(saved identity) (err error) {
	config := n.config
	if config.ID != "" && !validName.MatchString(config.ID) {
		return fmt.Errorf("--id %q must be at most 63 letters, digits, dots, dashes and underscores", config.ID)
	}
	var invited string
	if n.seeds, invited, err = parseJoin(config.Join); err != nil {
		return err
	}

	position, _ := n.engine.Position()
	holdsData, log := position.Index > 0, filepath.Join(config.Dir, raftDir)
	self := saved
	switch {
	case saved.Stage == "" && (holdsData || raftstore.Exists(log)):
		return fmt.Errorf("the data directory %s has lost its %s: move it away and join anew, or use graft cluster recover", config.Dir, identityFile)
	case saved.Stage == member && !raftstore.Exists(log):
		return fmt.Errorf("the data directory %s has lost its Raft log: move it away and join anew, or use graft cluster recover", config.Dir)
	case saved.Stage != member && !holdsData:
		self = identity{Stage: joining}
		if len(n.seeds) == 0 {
			self = identity{Stage: founding, Cluster: newID()}
		}
		if err := os.RemoveAll(log); err != nil { // of an attempt that came to nothing
			return err
		}
	}

	switch {
	case self.Stage == founding && config.Replica && len(n.seeds) == 0:
		return errors.New("--replica needs --join: the first node of a cluster must vote")
	case self.Server == "":
		self.Server = newServer(config.ID, config.Address)
	case config.ID != "" && config.ID != nameOf(self.Server):
		return fmt.Errorf("the data directory %s belongs to the node %s: leave --id out, or choose another with --data", config.Dir, nameOf(self.Server))
	}
	n.identity.Set(self)
	n.secrets, err = gatherSecrets(config, invited, self.Stage == founding, holdsData)
	return err
}

// advance records that the node has become a member.
func (n *Node) advance() error {
	self := n.identity.Get()
	if self.Stage == member {
		return nil
	}
	self.Stage = member
	if err := self.save(n.config.Dir); err != nil {
		n.stop(err)
		return err
	}
	n.identity.Set(self)
	return nil
}
