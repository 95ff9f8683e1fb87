// Package cluster makes a Raft store one node of a cluster. It founds and joins clusters, keeps the
// membership, runs the leader's timers, and lets any node take writes and linearizable reads.
//
// Every protocol reaches the data through a Session, which is where permissions are checked.
package cluster

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/gofrs/flock"

	"github.com/graft/graft/cluster/internal/clock"
	"github.com/graft/graft/cluster/internal/peer"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/base/memory"
	"github.com/graft/graft/internal/base/seal"
	"github.com/graft/graft/internal/base/sharedcall"
	"github.com/graft/graft/internal/base/watch"
	"github.com/graft/graft/raftstore"
)

// Config is what a node needs.
type Config struct {
	// Dir is the data directory.
	Dir string
	// ID names the node. If empty, the name that it had is kept, or one is made.
	ID string
	// Listener is for the other members, who reach it at Address. The node closes it.
	Listener net.Listener
	Address  string
	// Dial, if set, is used to reach the other members.
	Dial func(ctx context.Context, network, address string) (net.Conn, error)
	// URL and Version are shown in the cluster's status.
	URL, Version string
	// Join is Raft addresses separated by commas, or an invitation. If empty, a new node founds a cluster.
	Join string
	// Replica has a new node join without a vote, for good.
	Replica bool
	// Secret and RootToken are made, and kept in Dir, if a new cluster is founded without them.
	Secret, RootToken string
	// PreviousSecret, if set, opens what was sealed before the secret changed, which is then sealed anew.
	PreviousSecret string
	// Handlers are the commands of the domains.
	Handlers []engine.Handler
	Identify Identify
	Logger   *slog.Logger
	// ReserveBytes is the free space below which writes are refused. Zero picks a default.
	ReserveBytes int64
	// SnapshotBytes is the least growth of the log between snapshots. Zero picks a default.
	SnapshotBytes int64
	// Memory is what the node's requests share. Nil picks a budget for the default limit.
	Memory *memory.Budget
	// Clock reads the machine's clock. The default is time.Now.
	Clock func() time.Time
}

// Node is one running member. It is safe for concurrent use.
type Node struct {
	config   Config
	log      *slog.Logger
	lock     *flock.Flock
	identity watch.Value[identity]
	secrets  secrets
	seeds    []string
	gate     gatekeeper
	retryKey seal.Key // for what a repeat of a request must derive again
	sealing  sync.Mutex

	engine  *engine.Engine
	tail    *feed.Tail
	network *peer.Network
	store   *raftstore.Store
	opened  atomic.Bool // store is set; probes are answered before that

	barriers    *sharedcall.Runner[uint64]
	membership  sync.Mutex // the leader changes one thing at a time
	abilities   abilityCache
	fullMember  atomic.Pointer[string] // a member whose disk the leader last found to be nearly full, or nil
	clock       *clock.Clock
	timeTrouble atomic.Pointer[string] // what the last check of the clock found, if anything
	surveyNow   chan struct{}
	diskFull    atomic.Bool
	settled     atomic.Bool // the cluster has this node as it is, in the role that it should have
	leaving     atomic.Bool
	metrics     *metrics

	ctx   context.Context // ends at Close, or with the cause when the node cannot go on
	stop  context.CancelCauseFunc
	loops sync.WaitGroup
}

var errStopping = fault.New(fault.Unavailable, "this node is stopping: use another node")

// Start opens the data directory and starts a node. A node that is new to its cluster waits here
// until a member answers; everything else goes on in the background until Ready.
func Start(ctx context.Context, config Config) (*Node, error) {
	const defaultSnapshotBytes = 32 << 20
	config.SnapshotBytes = cmp.Or(config.SnapshotBytes, defaultSnapshotBytes)
	if config.Dial == nil {
		config.Dial = (&net.Dialer{}).DialContext
	}
	if config.Memory == nil {
		config.Memory = memory.NewBudget(memory.DefaultLimit)
	}
	if config.Clock == nil {
		config.Clock = time.Now
	}
	n := &Node{config: config, log: config.Logger, surveyNow: make(chan struct{}, 1), metrics: newMetrics(), gate: newGatekeeper(), tail: feed.NewTail()}
	n.ctx, n.stop = context.WithCancelCause(context.Background())
	n.barriers = sharedcall.New(n.readIndex)
	n.clock = clock.New(config.Clock, lastKnownTime(config.Dir))
	if err := n.open(ctx); err != nil {
		return nil, errors.Join(err, n.Close())
	}
	n.handleCalls()
	n.network.Serve()
	loops := []func(){n.runClockChecks, n.runPresence, n.runSurveys, n.runSweeps, n.runChores, n.runDiskWatch, n.runRepairs, n.runLeaderLog}
	for _, loop := range loops {
		n.loops.Go(loop)
	}
	return n, nil
}

func (n *Node) open(ctx context.Context) (err error) {
	dir := n.config.Dir
	if n.lock, err = lockDir(dir); err != nil {
		return err
	}
	saved, err := loadIdentity(dir)
	if err != nil {
		return err
	}
	// Opening converts an older state's file, so an older release must be told first that it cannot read the directory.
	if saved.Stage != "" && saved.Format < engine.Format {
		if err := saved.save(dir); err != nil {
			return err
		}
	}
	if n.engine, err = n.openOrSetAside(saved); err != nil {
		return err
	}
	if err := n.identify(saved); err != nil {
		return err
	}
	n.retryKey = seal.KeyOf(n.secrets.cluster).Derive("retries")
	if n.network, err = peer.New(n.config.Listener, n.config.Dial, n.secrets.cluster, directory{n}); err != nil {
		return err
	}
	if err := n.findCluster(ctx); err != nil {
		return err
	}
	self := n.identity.Get()
	if err := errors.Join(n.secrets.save(dir), self.save(dir)); err != nil {
		return err
	}

	n.config.ReserveBytes = cmp.Or(n.config.ReserveBytes, defaultReserve(dir))
	n.checkDisk()
	n.store, err = raftstore.Open(raftstore.Config{
		Dir: filepath.Join(dir, raftDir), Self: raftstore.Server{ID: self.Server, Address: n.config.Address},
		Engine: n.engine, Peers: peers{n.network}, Logger: n.log, Found: self.Stage == founding,
		SnapshotBytes: n.config.SnapshotBytes, FreeBytes: n.freeBytes, Now: n.Now, Failed: n.stop,
	})
	n.opened.Store(err == nil)
	return err
}

// Close stops the node. It does not hand over the lead; Leave does.
func (n *Node) Close() error {
	n.stop(errStopping)
	n.loops.Wait()
	var errs []error
	switch {
	case n.store != nil:
		errs = append(errs, n.store.Close())
	case n.network != nil:
		errs = append(errs, n.network.Close())
	default:
		errs = append(errs, n.config.Listener.Close())
	}
	if n.engine != nil {
		errs = append(errs, n.engine.Close())
	}
	if n.lock != nil {
		errs = append(errs, n.lock.Close())
	}
	return errors.Join(errs...)
}

// Done is closed when the node cannot go on, and must be closed: its disk failed, it was refused by
// the cluster, or it was removed. Err then says why.
func (n *Node) Done() <-chan struct{} { return n.ctx.Done() }

// Err returns why the node is Done, or nil.
func (n *Node) Err() error { return context.Cause(n.ctx) }

// ID returns the node's name.
func (n *Node) ID() string { return nameOf(n.self()) }

func (n *Node) self() string { return n.identity.Get().Server }

// Engine returns the node's state machine, for wiring a server together. Background work reads through Local,
// and a caller's request needs a Session.
func (n *Node) Engine() *engine.Engine { return n.engine }

// Lead returns a context that ends when the leadership changes, and whether this node leads until then.
func (n *Node) Lead() (context.Context, bool) {
	lead := n.store.Leadership()
	return lead.Lasting, lead.Mine
}

// Ready returns nil if the node is a member, knows a leader and has caught up with it.
func (n *Node) Ready(ctx context.Context) error {
	switch {
	case n.leaving.Load() || n.ctx.Err() != nil:
		return errStopping
	case n.engine.Damage() != nil:
		return kv.ErrDamaged
	case n.store.Leadership().Leader == "":
		return errNoMajority
	case !n.settled.Load():
		return fault.New(fault.Unavailable, "this node is still joining the cluster")
	}
	return n.barrier(ctx)
}
