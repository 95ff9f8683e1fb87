package sinks

import (
	"context"
	"sync"
	"time"

	"github.com/graft/graft/internal/base/wait"

	"github.com/graft/graft/cluster"
)

const (
	// roundItems is the number of queue items at which a round takes no more commits. The limit keeps a round from
	// holding up other writes for long.
	roundItems = 1000
	// If other clients are writing too, the sinks rest after each round. The rest is restFactor times as long as the
	// round took, and at most longestRest.
	restFactor  = 3
	longestRest = time.Second
)

// committer sends the writes of all sinks together, in rounds. The writes of a round share an entry in the Raft log,
// but each keeps its own outcome and author.
//
// With many sinks, one client's write can cause hundreds of writes by sinks. Resting between rounds leaves most of the
// cluster's time to its clients. The sinks then lag, and catch up in larger batches.
type committer struct {
	state   cluster.LocalState
	waiting chan *commit
}

// commit is one sink's write.
type commit struct {
	items int
	write func() error
	done  chan error
}

func newCommitter(state cluster.LocalState) *committer {
	return &committer{state: state, waiting: make(chan *commit)}
}

// commit runs write in the next round that has room for it. items is the number of queue items that write adds.
func (c *committer) commit(ctx context.Context, items int, write func() error) error {
	next := &commit{items: items, write: write, done: make(chan error, 1)}
	select {
	case c.waiting <- next:
		return <-next.done
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (c *committer) run(ctx context.Context) {
	for {
		before := c.commitCount()
		var round []*commit
		select {
		case first := <-c.waiting:
			round = c.gather(first)
		case <-ctx.Done():
			return
		}
		began := time.Now()
		var writes sync.WaitGroup
		for _, member := range round {
			writes.Go(func() { member.done <- member.write() })
		}
		writes.Wait()
		if othersWrite := c.commitCount() > before+uint64(len(round)); othersWrite {
			wait.Sleep(ctx, min(restFactor*time.Since(began), longestRest))
		}
	}
}

// gather returns a round that starts with first. It adds the commits that are already waiting, until the round is full,
// and never blocks.
func (c *committer) gather(first *commit) []*commit {
	const checkpointItems = 3 // what moving a checkpoint costs, counted in items
	round := []*commit{first}
	for items := first.items + checkpointItems; items < roundItems; {
		select {
		case next := <-c.waiting:
			round = append(round, next)
			items += next.items + checkpointItems
		default:
			return round
		}
	}
	return round
}

func (c *committer) commitCount() uint64 {
	position, _ := c.state.Position()
	return position.Cursor.Commit
}
