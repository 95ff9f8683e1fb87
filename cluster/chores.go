package cluster

import (
	"context"
	"slices"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

// chorePause keeps a busy cluster from looking for chores at every commit. So it is also how late one can
// be that was due sooner than that after its cause.
const chorePause = 20 * time.Millisecond

func (n *Node) leadsAsMember() bool {
	return n.store.Leadership().Mine && n.identity.Get().Stage == member
}

// runSweeps has the leader trim the feed and the remembered outcomes, and propose nothing when nothing is due.
func (n *Node) runSweeps() {
	for sleep(n.ctx, choreInterval) {
		for began := time.Now(); n.leadsAsMember(); {
			var retention feed.Retention
			if n.engine.View(func(r kv.Reader) error {
				retention = feed.RetentionOf(r)
				return nil
			}) != nil {
				break
			}
			// What comes due meanwhile waits for the next round, so that sweeps stay few and large.
			request, err := n.engine.Due(began, retention)
			if request == nil || err != nil || n.commit(n.ctx, *request) != nil {
				break
			}
		}
	}
}

// runChores has the leader propose each domain's timed work when it is due.
func (n *Node) runChores() {
	const stall = engine.ChoreHorizon + 500*time.Millisecond
	var since, last time.Time
	for n.ctx.Err() == nil {
		// Without its monotonic reading, a clock that is set ahead looks like a stall too.
		lead, now := n.store.Leadership(), time.Now().Round(0)
		if since.Before(lead.Since) || now.Sub(last) > stall {
			since = now
		}
		again := now.Add(engine.ChoreHorizon)
		last = now
		var moved <-chan struct{}
		if n.leadsAsMember() {
			_, moved = n.engine.Position()
			due, next := n.engine.Chores(now, since)
			if !slices.ContainsFunc(due, func(r engine.Request) bool {
				_, err := n.lead(lead.Lasting, proposal{Term: lead.Term, Request: r}) // it must not reach a later leader
				return err != nil
			}) {
				again = next
			} else if !sleep(n.ctx, chorePause) {
				return
			}
		}
		ctx, cancel := context.WithDeadline(lead.Lasting, again)
		select {
		case <-moved:
			sleep(ctx, chorePause)
		case <-ctx.Done():
		case <-n.ctx.Done():
		}
		cancel()
	}
}
