package cluster

import (
	"context"
	"slices"
	"sync"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/system"
	"github.com/graft/graft/raftstore"
)

// A member stops at a command that it cannot apply. So each member records what its release can apply,
// and the leader logs a command only if all of them can.

// abilities is what all members can apply, going by the state.
type abilities struct {
	// activeFormat is the format that the cluster has turned on.
	activeFormat int
	// commonFormat is the newest that every member can apply, and oldest names a member that can apply no newer one.
	commonFormat int
	oldest       string
	// lacking has, for each command that some member does not know, the name of one such member.
	lacking map[string]string
}

// abilityCache keeps the abilities for the leader, which needs them for every write.
type abilityCache struct {
	mu    sync.Mutex
	term  uint64
	known *abilities
}

// forget is called after a change of the members' records or of the active format.
func (c *abilityCache) forget() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.known = nil
}

// advertisedOps returns what this node records about its release.
func (n *Node) advertisedOps() []string {
	return append(n.engine.Ops(), system.FormatOp(engine.Format))
}

// abilitiesIn returns the abilities in a term that this node leads. A leader has applied all earlier terms'
// entries before it takes a write, so the answer is right from its first write on.
func (n *Node) abilitiesIn(term uint64) (*abilities, error) {
	cache := &n.abilities
	cache.mu.Lock()
	defer cache.mu.Unlock()
	if cache.known != nil && cache.term == term {
		return cache.known, nil
	}
	found := &abilities{commonFormat: engine.Format, lacking: map[string]string{}}
	err := n.engine.View(func(r kv.Reader) error {
		found.activeFormat = engine.ActiveFormat(r)
		ops := n.engine.Ops()
		for server, member := range system.Members(r) {
			found.add(nameOf(server), member, ops)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	cache.term, cache.known = term, found
	return found, nil
}

// add takes one more member into account. ops are the commands of this release.
func (a *abilities) add(name string, member system.Member, ops []string) {
	if member.Format() < a.commonFormat {
		a.commonFormat, a.oldest = member.Format(), name
	}
	for _, op := range ops {
		if !slices.Contains(member.Ops, op) {
			a.lacking[op] = name
		}
	}
}

// check returns an error unless every member can apply a request.
func (a *abilities) check(request engine.Request) error {
	for _, op := range request.Ops() {
		if name := a.lacking[op]; name != "" {
			return errTooOld(name)
		}
	}
	switch {
	case request.Format <= a.activeFormat:
		return nil
	case request.Format > a.commonFormat:
		return errTooOld(a.oldest)
	case request.Op == system.Upgrade{}.Op():
		return nil
	default:
		return fault.New(fault.Unavailable, "the cluster is just finishing its upgrade: try again")
	}
}

func errTooOld(member string) error {
	return fault.New(fault.Unavailable, "the member %s runs a release that cannot do this: upgrade or remove it first", member)
}

// upgradeIfAllCan has the leader turn on the newest format that every member can apply.
func (n *Node) upgradeIfAllCan(ctx context.Context, lead raftstore.Leadership) error {
	if !n.leadsAsMember() { // founding sets the format itself
		return nil
	}
	if able, err := n.abilitiesIn(lead.Term); err != nil || able.commonFormat <= able.activeFormat {
		return err
	}
	_, err := n.changeMembership(ctx, func() error { // so that no older release is admitted meanwhile
		n.abilities.forget()
		able, err := n.abilitiesIn(lead.Term)
		if err != nil || able.commonFormat <= able.activeFormat {
			return err
		}
		if err := n.commit(ctx, engine.NewRequest(system.Upgrade{Format: able.commonFormat}, "")); err != nil {
			return err
		}
		n.log.Info("every member has been upgraded, and the cluster has turned on the new format", "format", able.commonFormat)
		return nil
	})
	return err
}

// activeFormat returns the format that the cluster has turned on, as far as this node knows.
func (n *Node) activeFormat() int {
	format := 1
	_ = n.engine.View(func(r kv.Reader) error { // a closed engine takes no command anyway
		format = engine.ActiveFormat(r)
		return nil
	})
	return format
}
