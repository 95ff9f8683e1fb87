package cluster

import (
	"context"
	"log/slog"
	"time"

	"github.com/prometheus/client_golang/prometheus"

	"github.com/graft/graft/internal/base/wait"
	"github.com/graft/graft/raftstore"
)

// Leadership returns a context that ends at the next change of the leader or the term, and whether this node
// is the leader until then.
func (n *Node) Leadership() (unchanged context.Context, isLeader bool) {
	lead := n.store.Leadership()
	return lead.Lasting, lead.Mine
}

// WhileLeading calls work each time that this node becomes the leader, until ctx ends. The context that work
// gets ends when the node loses the leadership, and work must then return.
func (n *Node) WhileLeading(ctx context.Context, work func(leading context.Context)) {
	whileLeading(ctx, n.store, func(leading context.Context, _ raftstore.Leadership) { work(leading) })
}

// whileLeading is Node.WhileLeading for work that must know its term.
func whileLeading(ctx context.Context, store *raftstore.Store, work func(context.Context, raftstore.Leadership)) {
	for ctx.Err() == nil {
		lead := store.Leadership()
		unchanged, cancel := context.WithCancel(ctx)
		stopWatching := context.AfterFunc(lead.Lasting, cancel)
		if lead.Mine {
			work(unchanged, lead)
		}

		<-unchanged.Done()
		stopWatching()
		cancel()

		// Once the store is closed, lead.Lasting is always canceled. Without a pause, this loop would then spin.
		wait.Sleep(ctx, retryDelay)
	}
}

// leadsAsMember reports whether this node leads, and has finished founding or joining its cluster.
func leadsAsMember(store *raftstore.Store, self *identityStore) bool {
	return store.Leadership().Mine && self.Get().Stage == stageMember
}

// logLeaderChanges logs and counts each new leader, until ctx ends. It warns of a missing leader only after
// leaderlessTimeout, because every handover has a moment without a leader.
func logLeaderChanges(ctx context.Context, store *raftstore.Store, log *slog.Logger, elections prometheus.Counter) {
	for ctx.Err() == nil {
		lead := store.Leadership()
		var overdue <-chan time.Time
		if lead.Leader == "" {
			overdue = time.After(leaderlessTimeout)
		} else {
			elections.Inc()
			log.Info("the cluster has a leader", "leader", nameOf(lead.Leader), "term", lead.Term)
		}

		for lead.Lasting.Err() == nil && ctx.Err() == nil {
			select {
			case <-overdue:
				log.Warn("this node has no leader: it cannot reach a majority of the voters")
			case <-lead.Lasting.Done():
			case <-ctx.Done():
			}
		}
	}
}
