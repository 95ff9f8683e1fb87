// Package system is the part of the state that is about the cluster itself: its identity, the hash
// of its root token, its data keys, and what Raft does not record about its members.
package system

import (
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/codec"
)

const (
	clusterKey  = "sc" // Cluster
	membersKey  = "sm" // + Member.Server: Member
	dataKeysKey = "sk" // + id: an encrypted data key
	retiredKey  = "sr" // + the hash of an earlier root token: nothing
)

// Handlers returns the commands of this package.
func Handlers() []engine.Handler {
	return []engine.Handler{
		engine.Handle[Found](),
		engine.Handle[PutMember](),
		engine.Handle[DeleteMember](),
		engine.Handle[PutDataKey](),
		engine.Handle[RotateRoot](),
		engine.Handle[Pad](),
		engine.Handle[Upgrade](),
	}
}

// Cluster is what all members share.
type Cluster struct {
	ID string `cbor:"1,keyasint"`
	// Format is the engine.Format that a member must be able to apply.
	Format        int    `cbor:"2,keyasint"`
	RootTokenHash []byte `cbor:"3,keyasint"`
}

// LoadCluster returns the cluster that the state belongs to, or nil before it is founded.
func LoadCluster(r kv.Getter) *Cluster { return kv.Load[Cluster](r, clusterKey) }

// FormatIn finds the format of a backup while its keys and values stream by. It returns 0 for every pair but
// the Cluster record.
func FormatIn(key string, value []byte) int {
	var cluster Cluster
	if key != clusterKey || codec.Decode(value, &cluster) != nil {
		return 0
	}
	return cluster.Format
}

// Member is what a node has told the cluster about itself, and the role that it should have.
type Member struct {
	// Server is the member's id in Raft.
	Server  string `cbor:"1,keyasint"`
	URL     string `cbor:"2,keyasint"`
	Version string `cbor:"3,keyasint"`
	// Replica is true if the member is not meant to vote.
	Replica bool `cbor:"4,keyasint,omitempty"`
	// Ops names the commands that the member's release can apply. One more entry, from FormatOp, gives its format.
	Ops []string `cbor:"5,keyasint"`
}

// Members returns the members by their ids in Raft.
func Members(r kv.Reader) map[string]Member {
	members := map[string]Member{}
	for server, value := range r.Scan(membersKey, "") {
		members[server] = *kv.Decode[Member](value)
	}
	return members
}

// admin is embedded by this package's commands. Nodes send those commands on their own behalf.
type admin struct{}

// Needs implements engine.Command.
func (admin) Needs() access.Scope { return access.Admin }

// Validate implements engine.Command.
func (admin) Validate() error { return nil }

// Found founds a new cluster on a state that is empty, or that has come from another cluster's backup. It does
// nothing if the state already belongs to the new cluster.
type Found struct {
	admin
	// Cluster may leave RootTokenHash empty, to keep the one in the state.
	Cluster Cluster `cbor:"1,keyasint"`
}

// Op implements engine.Command.
func (Found) Op() string { return "system.found" }

// Apply implements engine.Command.
func (c Found) Apply(tx *engine.Tx) (struct{}, error) {
	old := LoadCluster(tx)
	if old != nil && old.ID == c.Cluster.ID {
		return struct{}{}, nil
	}
	if old != nil && (c.Cluster.RootTokenHash == nil || retired(tx, c.Cluster.RootTokenHash)) {
		c.Cluster.RootTokenHash = old.RootTokenHash
	}
	kv.Save(tx, clusterKey, c.Cluster)
	for server := range tx.Scan(membersKey, "") {
		tx.Delete(membersKey + server)
	}
	feed.StartHistory(tx, tx.Now())
	return struct{}{}, nil
}

// PutMember records a member.
type PutMember struct {
	admin
	Member Member `cbor:"1,keyasint"`
}

// Op implements engine.Command.
func (PutMember) Op() string { return "system.putMember" }

// Apply implements engine.Command.
func (c PutMember) Apply(tx *engine.Tx) (struct{}, error) {
	kv.Save(tx, membersKey+c.Member.Server, c.Member)
	return struct{}{}, nil
}

// DeleteMember forgets a member.
type DeleteMember struct {
	admin
	Server string `cbor:"1,keyasint"`
}

// Op implements engine.Command.
func (DeleteMember) Op() string { return "system.deleteMember" }

// Apply implements engine.Command.
func (c DeleteMember) Apply(tx *engine.Tx) (struct{}, error) {
	tx.Delete(membersKey + c.Server)
	return struct{}{}, nil
}

// Pad does nothing but take a place in the log.
type Pad struct{ admin }

// Op implements engine.Command.
func (Pad) Op() string { return "system.pad" }

// Apply implements engine.Command.
func (Pad) Apply(*engine.Tx) (struct{}, error) { return struct{}{}, nil }
