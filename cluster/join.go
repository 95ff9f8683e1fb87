package cluster

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/graft/graft/cluster/internal/peer"
)

const (
	// joinPatience lets nodes that are started together come up in any order.
	joinPatience = 30 * time.Second
	probeTimeout = time.Second
)

// findCluster checks --join against the data directory. A new node learns its cluster's id here.
func (n *Node) findCluster(ctx context.Context) error {
	self := n.identity.Get()
	if len(n.seeds) == 0 {
		return nil
	}
	// A node that has lived with others must be able to start while they are down.
	restarting := slices.Equal(n.seeds, self.Seeds)
	mustAnswer := self.Cluster == "" || self.Seeds == nil && len(n.records()) < 2
	deadline, logged := time.Now().Add(joinPatience), false
	for {
		cluster, err := n.askSeeds(ctx, self)
		_, wrong := errors.AsType[wrongSeed](err)
		switch {
		case err == nil:
			self.Cluster, self.Seeds = cluster, n.seeds
			n.identity.Set(self)
			n.secrets.accepted()
			return nil
		case wrong && restarting:
			n.log.Warn("--join no longer leads to this node's cluster, and is ignored", "cause", err)
			return nil
		case wrong:
			return err
		case !mustAnswer:
			return nil
		case time.Now().After(deadline):
			return fmt.Errorf("cannot join: no member answered within %s: %w", joinPatience, err)
		case !logged:
			logged = true
			n.log.Warn("waiting for a member to answer", "cause", err)
		}
		if !sleep(ctx, 200*time.Millisecond) {
			return ctx.Err()
		}
	}
}

// wrongSeed is an answer that waiting will not change.
type wrongSeed struct{ error }

// askSeeds returns the cluster of the first seed that this node can belong to. A list of seeds that
// names only the node itself gives its own cluster.
func (n *Node) askSeeds(ctx context.Context, self identity) (string, error) {
	var wrong, silent error
	for i, answer := range n.probe(ctx, n.seeds) {
		seed := n.seeds[i]
		_, notTLS := errors.AsType[tls.RecordHeaderError](answer.err)
		switch {
		case errors.Is(answer.err, peer.ErrWrongSecret):
			wrong = fmt.Errorf("cannot join %s: %w; check GRAFT_CLUSTER_SECRET or the invitation", seed, answer.err)
		case notTLS:
			wrong = fmt.Errorf("cannot join %s: it is not a Raft address; give a member's --raft address, not its --http", seed)
		case answer.err != nil:
			silent = answer.err
		case answer.Server == self.Server:
		case answer.Cluster == "":
			silent = fmt.Errorf("%s has not joined a cluster yet", seed)
		case self.Cluster == "" || self.Cluster == answer.Cluster:
			return answer.Cluster, nil
		default:
			wrong = fmt.Errorf("cannot join %s: the data directory %s holds another cluster's data, which is left as it is; join with an empty --data, or start without --join", seed, n.config.Dir)
		}
	}
	switch {
	case wrong != nil:
		return "", wrongSeed{wrong}
	case silent == nil && self.Cluster == "":
		return "", wrongSeed{errors.New("cannot join: --join names only this node; start the first node without --join")}
	}
	return self.Cluster, silent
}

type probeAnswer struct {
	peer.Hello
	err error
}

func (n *Node) probe(ctx context.Context, addresses []string) []probeAnswer {
	ctx, cancel := context.WithTimeout(ctx, probeTimeout)
	defer cancel()
	answers := make([]probeAnswer, len(addresses))
	var group sync.WaitGroup
	for i, address := range addresses {
		group.Go(func() { answers[i].Hello, answers[i].err = n.network.Probe(ctx, address) })
	}
	group.Wait()
	return answers
}

// sleep reports whether it slept the whole time.
func sleep(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
