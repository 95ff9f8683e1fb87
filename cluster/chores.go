package cluster

import (
	"context"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/raftstore"
)

// chorePause keeps a busy cluster from looking for chores at every commit. So it is also how late one can
// be that was due sooner than that after its cause.
const chorePause = 20 * time.Millisecond

// After a round of chores that has taken over slowChores, the leader gives the other voters up to
// catchUpPause to apply it too. Otherwise they would fall behind, and their clients' writes would wait.
const slowChores, catchUpPause = 50 * time.Millisecond, 400 * time.Millisecond

func (n *Node) leadsAsMember() bool {
	return n.store.Leadership().Mine && n.identity.Get().Stage == member
}

// runSweeps has the leader trim the feed and the remembered outcomes, and propose nothing when nothing is due.
func (n *Node) runSweeps() {
	for sleep(n.ctx, choreInterval) {
		for began, lead := n.Now(), n.store.Leadership(); n.leadsAsMember(); {
			var retention feed.Retention
			if n.engine.View(func(r kv.Reader) error {
				retention = feed.RetentionOf(r)
				return nil
			}) != nil {
				break
			}
			// What comes due meanwhile waits for the next round, so that sweeps stay few and large.
			request, err := n.engine.Due(began, retention)
			if request == nil || err != nil || n.proposeChore(lead, *request) != nil {
				break
			}
		}
	}
}

// proposeChore commits the leader's own work, which must not reach a later leader.
func (n *Node) proposeChore(lead raftstore.Leadership, request engine.Request) error {
	_, err := n.lead(lead.Lasting, proposal{Term: lead.Term, Request: request})
	return err
}

// proposeChores proposes each chore, whatever becomes of the others. It reports whether all were taken.
func (n *Node) proposeChores(lead raftstore.Leadership, due []engine.Request) bool {
	allTaken := true
	for _, request := range due {
		if n.proposeChore(lead, request) != nil {
			allTaken = false
		}
	}
	return allTaken
}

// runChores has the leader propose each domain's timed work when it is due.
func (n *Node) runChores() {
	const stall = engine.ChoreHorizon + 500*time.Millisecond
	var since, last, leadSince time.Time
	for n.ctx.Err() == nil {
		// A clock that is set ahead looks like a stall too.
		lead, now := n.store.Leadership(), n.Now()
		if !lead.Since.Equal(leadSince) || now.Sub(last) > stall || now.Before(since) {
			since, leadSince = now, lead.Since
		}
		again := now.Add(engine.ChoreHorizon)
		last = now
		var moved <-chan struct{}
		if n.leadsAsMember() {
			_, moved = n.engine.Position()
			var due []engine.Request
			due, again = n.engine.Chores(now, since)
			if !n.proposeChores(lead, due) {
				sleep(n.ctx, chorePause) // a chore that was refused is still due
			}
			if len(due) > 0 && n.Now().Sub(now) > slowChores {
				n.store.AwaitVoters(catchUpPause)
			}
		}
		ctx, cancel := context.WithTimeout(lead.Lasting, min(again.Sub(n.Now()), engine.ChoreHorizon))
		select {
		case <-moved:
			sleep(ctx, chorePause)
		case <-ctx.Done():
		case <-n.ctx.Done():
		}
		cancel()
	}
}
