package cluster

import (
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/system"
	"github.com/graft/graft/internal/base/wait"
	"github.com/graft/graft/raftstore"
)

const (
	presenceInterval = 250 * time.Millisecond
	// joiningInterval replaces presenceInterval while the node has been admitted, and waits for its role.
	joiningInterval = 20 * time.Millisecond
	// joinWarningInterval is how often a node warns that it has not been admitted.
	joinWarningInterval = 30 * time.Second
	admitTimeout        = 10 * time.Second
)

// presence keeps the cluster's record of this node up to date: at the node's first start, after a change of
// its address or release, and whenever the leader seems to have lost contact with it.
type presence struct {
	running    context.Context
	stop       context.CancelCauseFunc
	config     Config
	seeds      []string
	rootToken  string
	identity   *identityStore
	store      *raftstore.Store
	engine     *engine.Engine
	peers      peers
	leader     *leaderClient
	membership *membership
	vault      *vault
	support    *supportCache
	log        *slog.Logger

	// joined is true once the cluster's record of this node is right, and the node has the role that it should have.
	joined atomic.Bool
}

// run calls announce until the node stops. If the leader refuses the node for good, run stops the node.
func (p *presence) run() {
	var lastWarning time.Time
	for p.running.Err() == nil {
		pause := presenceInterval
		lead := p.store.Leadership()
		err := p.announce()
		switch {
		case fault.CodeOf(err) == fault.Conflict:
			p.stop(err)
		case err != nil && p.identity.Get().Stage == stageJoining && time.Since(lastWarning) > joinWarningInterval:
			lastWarning = time.Now()
			p.log.Warn("this node has not been let in yet, and keeps trying", "cause", err)
		case err != nil:
			p.log.Debug("the cluster could not be told of this node", "cause", err)
		case !p.joined.Load():
			pause = joiningInterval
		}
		wait.SleepUnless(p.running, pause, lead.Lasting.Done())
	}
}

// announce tells the leader about this node, unless there is a leader and the cluster's record is right already.
// On a founding node, it founds the cluster first.
func (p *presence) announce() error {
	if p.engine.Damage() != nil {
		return kv.ErrDamaged
	}
	self := p.identity.Get()
	lead := p.store.Leadership()
	if self.Stage == stageFounding {
		if err := p.foundCluster(self); err != nil {
			return err
		}
		self = p.identity.Get()
	}

	request := p.admissionFor(self)
	server, listed := findServer(p.store, self.Server)
	record, recorded := memberRecords(p.engine)[self.Server]
	upToDate := listed && recorded && server.Address == request.Address && request.matches(record)
	if lead.Leader == "" || !upToDate {
		return p.requestAdmission(lead, request)
	}

	if hasIntendedRole(server, record) && !p.joined.Load() {
		if err := p.vault.rewrapDataKeys(p.running, p.config.PreviousSecret); err != nil {
			return err
		}
		p.joined.Store(true)
	}
	return p.identity.becomeMember()
}

// admissionFor describes this node to the leader.
func (p *presence) admissionFor(self identity) admission {
	return admission{
		Member: system.Member{
			Server:  self.Server,
			URL:     p.config.URL,
			Version: p.config.Version,
			Replica: p.config.Replica,
			Ops:     append(p.engine.Ops(), system.FormatOp(engine.Format)),
		},
		Address:   p.config.Address,
		Format:    engine.Format,
		Returning: self.Stage == stageMember,
	}
}

// requestAdmission sends a request to the leader, which may be this node.
func (p *presence) requestAdmission(lead raftstore.Leadership, request admission) error {
	if lead.Mine {
		_, err := p.membership.admit(p.running, request)
		return err
	}

	leader := p.findLeader()
	if leader == "" || leader == p.peers.self {
		return errNoMajority
	}
	ctx, cancel := context.WithTimeout(p.running, admitTimeout)
	defer cancel()
	index, err := admitCall.Call(ctx, p.peers.Network, leader, request)
	if err != nil {
		return err
	}

	saveErr := p.identity.becomeMember()
	waitErr := p.store.WaitApplied(ctx, index)
	return errors.Join(saveErr, waitErr)
}

// foundCluster writes the new cluster's record and format into the state. No request is served before that.
func (p *presence) foundCluster(self identity) error {
	record := system.Cluster{ID: self.Cluster, Format: engine.Format, RootTokenHash: hashToken(p.rootToken)}
	commands := []engine.Command[engine.None]{
		system.Found{Cluster: record},
		system.Upgrade{Format: engine.Format},
	}
	for _, command := range commands {
		err := p.leader.submit(p.running, engine.NewRequest(command, ""))
		p.support.invalidate()
		if err != nil {
			return err
		}
	}
	return p.identity.becomeMember()
}

// findLeader returns the leader's Raft id, or "". It asks at the addresses in --join, and asks the known members.
// The probes also tell those nodes this node's current address.
func (p *presence) findLeader() string {
	addresses := slices.Clone(p.seeds)
	for _, server := range p.store.Servers() {
		address := p.peers.Locate(server.ID)
		if server.ID != p.peers.self && address != "" {
			addresses = append(addresses, address)
		}
	}
	slices.Sort(addresses)
	addresses = slices.Compact(addresses)

	leader := p.store.Leadership().Leader
	for _, answer := range p.peers.probeAll(p.running, addresses) {
		if answer.Cluster != p.identity.Get().Cluster || answer.Leader == "" {
			continue
		}
		// A node that says that it leads is more credible than a node that names another.
		if leader == "" || answer.Leader == answer.Server {
			leader = answer.Leader
		}
	}
	return leader
}
