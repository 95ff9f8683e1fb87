package cluster

import (
	"context"
	"slices"
	"sync"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/system"
)

// memberSupport says which formats and commands all members can apply.
//
// A member stops when it meets a command that it cannot apply. So each member records in the state what its
// release can apply, and the leader logs a command only if every member can apply it.
type memberSupport struct {
	// activeFormat is the format that the cluster has turned on.
	activeFormat int
	// commonFormat is the newest format that every member can apply.
	commonFormat int
	// oldestMember names a member that can apply no format newer than commonFormat.
	oldestMember string
	// unsupportedBy maps each command that some member does not know to the name of one such member.
	unsupportedBy map[string]string
}

// add takes one more member into account. ops are the commands of this node's release.
func (s *memberSupport) add(name string, record system.Member, ops []string) {
	if record.Format() < s.commonFormat {
		s.commonFormat = record.Format()
		s.oldestMember = name
	}
	for _, op := range ops {
		if !slices.Contains(record.Ops, op) {
			s.unsupportedBy[op] = name
		}
	}
}

// canUpgrade reports whether every member can apply a newer format than the active one.
func (s *memberSupport) canUpgrade() bool { return s.commonFormat > s.activeFormat }

// check returns an error unless every member can apply a request.
func (s *memberSupport) check(request engine.Request) error {
	for _, op := range request.Ops() {
		if name := s.unsupportedBy[op]; name != "" {
			return errTooOld(name)
		}
	}

	switch {
	case request.Format <= s.activeFormat:
		return nil
	case request.Format > s.commonFormat:
		return errTooOld(s.oldestMember)
	case request.Op == system.Upgrade{}.Op():
		return nil
	default:
		return fault.New(fault.Unavailable, "the cluster is just finishing its upgrade: try again")
	}
}

func errTooOld(member string) error {
	return fault.New(fault.Unavailable,
		"the member %s runs a release that cannot do this: upgrade or remove it first", member)
}

// supportCache caches the memberSupport for the leader, which needs it for every write.
type supportCache struct {
	engine *engine.Engine

	mu     sync.Mutex
	term   uint64 // the term in which cached was read
	cached *memberSupport
}

// invalidate must be called after a change of the members' records or of the active format.
func (c *supportCache) invalidate() {
	c.mu.Lock()
	defer c.mu.Unlock()
	c.cached = nil
}

// get returns what the members support. This node must lead in the given term. A leader applies the entries of all
// earlier terms before it takes a write, so the answer is right from the leader's first write on.
func (c *supportCache) get(term uint64) (*memberSupport, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.cached != nil && c.term == term {
		return c.cached, nil
	}

	support := &memberSupport{commonFormat: engine.Format, unsupportedBy: map[string]string{}}
	err := c.engine.View(func(r kv.Reader) error {
		support.activeFormat = engine.ActiveFormat(r)
		ops := c.engine.Ops()
		for serverID, record := range system.Members(r) {
			support.add(nameOf(serverID), record, ops)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}

	c.term = term
	c.cached = support
	return support, nil
}

// upgradeFormat turns on the newest format that every member can apply, if this node leads.
func (m *membership) upgradeFormat(ctx context.Context, term uint64) error {
	if !leadsAsMember(m.store, m.identity) {
		return nil // A founding node sets the format itself.
	}
	support, err := m.support.get(term)
	if err != nil || !support.canUpgrade() {
		return err
	}

	// Check again under the lock, so that no older release is admitted between the check and the upgrade.
	_, err = m.exclusively(ctx, func() error {
		m.support.invalidate()
		support, err := m.support.get(term)
		if err != nil || !support.canUpgrade() {
			return err
		}

		upgrade := system.Upgrade{Format: support.commonFormat}
		if err := m.commit(ctx, engine.NewRequest(upgrade, "")); err != nil {
			return err
		}
		m.log.Info("every member has been upgraded, and the cluster has turned on the new format",
			"format", support.commonFormat)
		return nil
	})
	return err
}
