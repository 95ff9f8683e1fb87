package cluster

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"time"

	"github.com/graft/graft/cluster/internal/peer"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/internal/base/wait"
)

const (
	// joinTimeout is how long a new node waits for a member to answer. It lets nodes that are started together
	// come up in any order.
	joinTimeout    = 30 * time.Second
	joinRetryDelay = 200 * time.Millisecond
)

// clusterFinder finds a starting node's cluster through the seeds, which are the addresses in --join.
// It runs before the Raft store is opened. The request to be admitted comes later, in presence.go.
type clusterFinder struct {
	dir      string
	seeds    []string
	identity *identityStore
	secrets  secrets
	engine   *engine.Engine
	peers    peers
	log      *slog.Logger
}

// badSeedError is a problem with --join that waiting will not solve.
type badSeedError struct{ error }

// find checks that the seeds lead to the cluster that the data directory belongs to. A new node learns its
// cluster's id here.
func (f clusterFinder) find(ctx context.Context) error {
	self := f.identity.Get()
	if len(f.seeds) == 0 {
		return nil
	}
	seedsWorkedBefore := slices.Equal(f.seeds, self.Seeds)
	needsAnswer := f.needsAnswer(self)

	deadline := time.Now().Add(joinTimeout)
	warned := false
	for {
		clusterID, err := f.askSeeds(ctx, self)
		_, badSeed := errors.AsType[badSeedError](err)
		switch {
		case err == nil:
			self.Cluster = clusterID
			self.Seeds = f.seeds
			f.identity.Set(self)
			f.secrets.markAccepted()
			return nil
		case badSeed && seedsWorkedBefore:
			f.log.Warn("--join no longer leads to this node's cluster, and is ignored", "cause", err)
			return nil
		case badSeed:
			return err
		case !needsAnswer:
			return nil
		case time.Now().After(deadline):
			return fmt.Errorf("cannot join: no member answered within %s: %w", joinTimeout, err)
		case !warned:
			warned = true
			f.log.Warn("waiting for a member to answer", "cause", err)
		}

		if !wait.Sleep(ctx, joinRetryDelay) {
			return ctx.Err()
		}
	}
}

// needsAnswer reports whether the node must wait for a seed's answer before it starts. A node that has already been
// in a cluster with other members need not wait, because it must be able to start while they are down.
func (f clusterFinder) needsAnswer(self identity) bool {
	if self.Cluster == "" {
		return true
	}
	return self.Seeds == nil && len(memberRecords(f.engine)) < 2
}

// askSeeds asks the seeds for their cluster's id, and returns the first id that suits this node: its own cluster's, or
// any id if the node is new. If the only seed is the node itself, askSeeds returns the id of the node's own cluster.
func (f clusterFinder) askSeeds(ctx context.Context, self identity) (string, error) {
	var permanent, temporary error
	for i, answer := range f.peers.probeAll(ctx, f.seeds) {
		seed := f.seeds[i]
		_, notTLS := errors.AsType[tls.RecordHeaderError](answer.err)
		switch {
		case errors.Is(answer.err, peer.ErrWrongSecret):
			permanent = fmt.Errorf("cannot join %s: %w; check GRAFT_CLUSTER_SECRET or the invitation", seed, answer.err)
		case notTLS:
			permanent = fmt.Errorf(
				"cannot join %s: it is not a Raft address; give a member's --raft address, not its --http", seed)
		case answer.err != nil:
			temporary = answer.err
		case answer.Server == self.Server:
			// This seed is the node itself.
		case answer.Cluster == "":
			temporary = fmt.Errorf("%s has not joined a cluster yet", seed)
		case self.Cluster == "" || self.Cluster == answer.Cluster:
			return answer.Cluster, nil
		default:
			permanent = fmt.Errorf("cannot join %s: the data directory %s holds another cluster's data, "+
				"which is left as it is; join with an empty --data, or start without --join", seed, f.dir)
		}
	}

	if permanent != nil {
		return "", badSeedError{permanent}
	}
	if temporary == nil && self.Cluster == "" {
		err := errors.New("cannot join: --join names only this node; start the first node without --join")
		return "", badSeedError{err}
	}
	return self.Cluster, temporary
}
