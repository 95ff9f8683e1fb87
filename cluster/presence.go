package cluster

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/system"
)

// runPresence sees to it that the cluster knows this node as it is: at its first start, after a move
// or an upgrade, and whenever the leader seems to have lost it.
func (n *Node) runPresence() {
	const warnEvery = 30 * time.Second
	var warned time.Time
	for n.ctx.Err() == nil {
		pause, lead := 250*time.Millisecond, n.store.Leadership()
		switch err := n.present(); {
		case fault.CodeOf(err) == fault.Conflict:
			n.stop(err)
		case err != nil && n.identity.Get().Stage == joining && time.Since(warned) > warnEvery:
			warned = time.Now()
			n.log.Warn("this node has not been let in yet, and keeps trying", "cause", err)
		case err != nil:
			n.log.Debug("the cluster could not be told of this node", "cause", err)
		case !n.settled.Load():
			pause = 20 * time.Millisecond
		}
		select {
		case <-time.After(pause):
		case <-lead.Lasting.Done():
		case <-n.ctx.Done():
		}
	}
}

func (n *Node) present() error {
	if n.engine.Damage() != nil {
		return kv.ErrDamaged
	}
	self, lead := n.identity.Get(), n.store.Leadership()
	if self.Stage == founding {
		if err := n.found(self); err != nil {
			return err
		}
		self = n.identity.Get()
	}
	want := admission{
		Member:  system.Member{Server: self.Server, URL: n.config.URL, Version: n.config.Version, Replica: n.config.Replica, Ops: n.advertisedOps()},
		Address: n.config.Address, Format: engine.Format, Returning: self.Stage == member,
	}
	server, listed := n.server(self.Server)
	record, recorded := n.records()[self.Server]
	if lead.Leader != "" && listed && recorded && server.Address == want.Address && want.describes(record) {
		if server.Voter != record.Replica && !n.settled.Load() {
			if err := n.adoptDataKeys(); err != nil {
				return err
			}
			n.settled.Store(true)
		}
		return n.advance()
	}

	if lead.Mine {
		_, err := n.admit(n.ctx, want)
		return err
	}
	leader := n.findLeader()
	if leader == "" || leader == self.Server {
		return errNoMajority
	}
	ctx, cancel := context.WithTimeout(n.ctx, 10*time.Second)
	defer cancel()
	index, err := admitCall.Call(ctx, n.network, leader, want)
	if err != nil {
		return err
	}
	return errors.Join(n.advance(), n.store.WaitApplied(ctx, index))
}

// found makes the state that of this new cluster, before anyone is served.
func (n *Node) found(self identity) error {
	cluster := system.Cluster{ID: self.Cluster, Format: engine.Format, RootTokenHash: hashToken(n.secrets.rootToken)}
	for _, command := range []engine.Command[engine.None]{system.Found{Cluster: cluster}, system.Upgrade{Format: engine.Format}} {
		err := n.submit(n.ctx, engine.NewRequest(command, ""))
		n.abilities.forget()
		if err != nil {
			return err
		}
	}
	return n.advance()
}

// findLeader asks around, which also tells the others where this node is now.
func (n *Node) findLeader() string {
	addresses := slices.Clone(n.seeds)
	for _, server := range n.store.Servers() {
		if address := n.network.Locate(server.ID); server.ID != n.self() && address != "" {
			addresses = append(addresses, address)
		}
	}
	leader := n.store.Leadership().Leader
	for _, answer := range n.probe(n.ctx, slices.Compact(slices.Sorted(slices.Values(addresses)))) {
		if answer.Cluster == n.identity.Get().Cluster && answer.Leader != "" && (leader == "" || answer.Leader == answer.Server) {
			leader = answer.Leader
		}
	}
	return leader
}
