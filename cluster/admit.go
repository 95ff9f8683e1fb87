package cluster

import (
	"context"
	"slices"
	"strings"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/system"
	"github.com/graft/graft/raftstore"
)

// admission is a node asking the leader to add it, or to note how it has changed.
type admission struct {
	Member  system.Member `cbor:"1,keyasint"`
	Address string        `cbor:"2,keyasint"`
	Format  int           `cbor:"3,keyasint"`
	// Returning is set if it has been a member, and so must not come back once removed.
	Returning bool `cbor:"4,keyasint,omitempty"`
}

// describes ignores the role, which is the cluster's to say once the node is in.
func (a admission) describes(record system.Member) bool {
	return record.URL == a.Member.URL && record.Version == a.Member.Version && slices.Equal(record.Ops, a.Member.Ops)
}

// Raft refuses two members at one address. A member whose address another has taken gets this and
// its id for one, until it says where it is.
const displacedPrefix = "unknown:"

func displaced(server raftstore.Server) bool {
	return strings.HasPrefix(server.Address, displacedPrefix)
}

// admit is the leader's side of joining. A Conflict is a refusal for good, and stops the node.
func (n *Node) admit(ctx context.Context, a admission) (uint64, error) {
	return n.changeMembership(ctx, func() error {
		id := a.Member.Server
		server, listed := n.server(id)
		if err := n.vet(ctx, a, server); err != nil {
			return err
		}
		if record, recorded := n.records()[id]; !recorded || !a.describes(record) {
			if recorded || listed {
				a.Member.Replica = record.Replica
			}
			if err := n.putRecord(ctx, a.Member); err != nil {
				return err
			}
		}
		if listed && server.Address == a.Address {
			return nil
		}
		for _, other := range n.store.Servers() {
			if other.Address == a.Address {
				if err := n.store.Add(ctx, other.ID, displacedPrefix+other.ID); err != nil {
					return err
				}
			}
		}
		n.log.Info("a node is here", "node", nameOf(id), "address", a.Address, "new", !listed)
		return n.store.Add(ctx, id, a.Address)
	})
}

// vet decides whether a node may be a member; listed is its entry in Raft, if it has one. If it is an
// old member with a wiped disk, its former self is removed.
func (n *Node) vet(ctx context.Context, a admission, listed raftstore.Server) error {
	name := nameOf(a.Member.Server)
	refuse := func(format string, args ...any) error { return fault.New(fault.Conflict, format, args...) }
	if listed.ID != "" {
		if listed.Address != a.Address && !displaced(listed) {
			if old := n.probe(ctx, []string{listed.Address})[0]; old.Server == listed.ID && old.Address == listed.Address {
				return refuse("the node %s still runs at %s, and this is a copy of its data directory: to add a node, join with an empty --data", name, listed.Address)
			}
		}
		return nil
	}
	if a.Returning {
		return refuse("the node %s was removed from its cluster: to add it again, start it with --join and an empty --data", name)
	}
	lacks := slices.DeleteFunc(n.engine.Ops(), func(op string) bool { return slices.Contains(a.Member.Ops, op) })
	if cluster := n.cluster(); cluster == nil {
		return raftstore.ErrNotLeader
	} else if a.Format < cluster.Format || len(lacks) > 0 {
		return refuse("cannot join: version %s is too old for this cluster's commands; use version %s", a.Member.Version, n.config.Version)
	}
	if answer := n.probe(ctx, []string{a.Address})[0]; answer.Server != a.Member.Server {
		if answer.err != nil {
			return fault.New(fault.Unavailable, "the leader cannot reach this node at %s; check --advertise: %v", a.Address, answer.err)
		}
		return refuse("cannot join: for the leader, %s is another node's address; set --advertise to one that reaches this node", a.Address)
	}
	for _, old := range n.store.Servers() {
		switch {
		case nameOf(old.ID) != name:
		case old.Address != a.Address:
			return refuse("cannot join: the member at %s has the id %s; choose another --id, or run graft cluster remove %[2]s", old.Address, name)
		default:
			return n.expel(ctx, old)
		}
	}
	return nil
}

// changeMembership runs fn as the leader, on an up-to-date state, with no other such change under way.
func (n *Node) changeMembership(ctx context.Context, fn func() error) (uint64, error) {
	n.membership.Lock()
	defer n.membership.Unlock()
	if n.engine.Damage() != nil {
		return 0, raftstore.ErrNotLeader
	}
	index, err := n.store.ReadIndex(ctx, n.store.Progress())
	if err == nil {
		err = n.store.WaitApplied(ctx, index)
	}
	if err == nil {
		err = fn()
	}
	return n.store.Progress().Committed, err
}

// commit is submit for a leader's change of the members' records or of the format. It must not outlast its term.
func (n *Node) commit(ctx context.Context, request engine.Request) error {
	defer n.abilities.forget()
	_, err := n.lead(ctx, proposal{Term: n.store.Leadership().Term, Request: request})
	return err
}

func (n *Node) putRecord(ctx context.Context, record system.Member) error {
	defer n.surveySoon()
	return n.commit(ctx, engine.NewRequest(system.PutMember{Member: record}, ""))
}
