package cluster

import (
	"context"
	"errors"
	"log/slog"
	"sync"

	"github.com/graft/graft/cluster/internal/clock"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

// Node is one running member of a cluster. It is safe for concurrent use.
type Node struct {
	config  Config
	log     *slog.Logger
	metrics *metrics
	clock   *clock.Clock
	tail    *feed.Tail // the newest commits of the feed, decoded once for all readers

	// running ends at Close, or when the node cannot go on. Its cause says why.
	running context.Context
	stop    context.CancelCauseFunc
	loops   sync.WaitGroup

	resources
	components
}

var errStopping = fault.New(fault.Unavailable, "this node is stopping: use another node")

// Start opens the data directory and starts a node. If the node is new to its cluster, Start waits until
// a member answers. The rest of joining happens in the background, and Ready reports when it is complete.
func Start(ctx context.Context, config Config) (*Node, error) {
	config = config.withDefaults()
	n := &Node{
		config:  config,
		log:     config.Logger,
		metrics: newMetrics(),
		clock:   clock.New(config.Clock, loadLastKnownTime(config.Dir)),
		tail:    feed.NewTail(),
	}
	n.running, n.stop = context.WithCancelCause(context.Background())
	if err := n.open(ctx); err != nil {
		return nil, errors.Join(err, n.Close())
	}

	n.createComponents()
	n.handleCalls()
	n.network.Serve()

	n.loops.Go(n.timekeeper.run)
	n.loops.Go(n.presence.run)
	n.loops.Go(n.supervisor.run)
	n.loops.Go(n.chores.runSweeps)
	n.loops.Go(n.chores.runChores)
	n.loops.Go(func() { n.disk.run(n.running) })
	n.loops.Go(n.repairer.run)
	n.loops.Go(func() { logLeaderChanges(n.running, n.store, n.log, n.metrics.elections) })
	return n, nil
}

// Leave prepares a graceful stop. Ready fails from now on, and the node hands over the leadership if it has it.
// The node keeps serving requests until Close.
func (n *Node) Leave(ctx context.Context) {
	n.health.leaving.Store(true)
	n.handover.stepDown(ctx)
}

// Close stops the node. It does not hand over the leadership: call Leave first for that.
func (n *Node) Close() error {
	n.stop(errStopping)
	n.loops.Wait()

	// The store owns the network, and the network owns the listener. A failed Start may have opened only some.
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

// Done returns a channel that is closed when the node cannot go on: its disk has failed, or the cluster has
// refused or removed it. Err then says why, and the caller must call Close.
func (n *Node) Done() <-chan struct{} { return n.running.Done() }

// Err returns why the node is Done, or nil.
func (n *Node) Err() error { return context.Cause(n.running) }

// Ready returns nil if the node is a member, knows a leader and has caught up with that leader.
func (n *Node) Ready(ctx context.Context) error {
	switch {
	case n.health.leaving.Load() || n.running.Err() != nil:
		return errStopping
	case n.engine.Damage() != nil:
		return kv.ErrDamaged
	case n.store.Leadership().Leader == "":
		return errNoMajority
	case !n.presence.joined.Load():
		return fault.New(fault.Unavailable, "this node is still joining the cluster")
	}
	return n.barrier.wait(ctx)
}

// ID returns the node's name.
func (n *Node) ID() string { return nameOf(n.identity.Get().Server) }

// Engine returns the node's state machine, for wiring a server together. Background work reads through Local,
// and a caller's request needs a Session.
func (n *Node) Engine() *engine.Engine { return n.engine }
