package feedsvc

import (
	"context"
	"math"
	"slices"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/propagation"
)

// maxLagPages is the most pages of the feed that are read to count one consumer's lag.
const maxLagPages = 16

// Lag is how far a consumer is behind.
type Lag struct {
	// Changes counts the changes that the consumer has yet to take, and Seconds is the age of the oldest.
	Changes int64
	Seconds float64
	// AtLeast says that counting stopped after maxLagPages, so Changes is only a lower bound.
	AtLeast bool
	// Bootstrapping says that the consumer is still being sent the records that existed when it began.
	Bootstrapping bool
	// Expired says that the feed no longer reaches back to the consumer's checkpoint, which is its stored cursor.
	Expired bool
}

// GroupLag returns a consumer group's lag. It checks no permission, so call it only for a user who may see the group.
func (s *Service) GroupLag(ctx context.Context, group *propagation.Group) (*Lag, error) {
	var checkpoints []feed.Cursor
	for _, partition := range group.Partitions {
		checkpoints = append(checkpoints, partition.Checkpoint)
	}
	isPending := func(c *Change) bool {
		partition := partitionOf(c.Kind, c.Key, len(group.Partitions))
		return group.Partitions[partition].Checkpoint.Before(c.Cursor)
	}
	return s.lag(ctx, group.Selection, checkpoints, isPending)
}

// SinkLag returns a sink's lag. It checks no permission, so call it only for an admin.
func (s *Service) SinkLag(ctx context.Context, sink *propagation.Sink) (*Lag, error) {
	isPending := func(c *Change) bool { return IsPendingFor(sink, c) }
	return s.lag(ctx, sink.Selection, []feed.Cursor{sink.Checkpoint}, isPending)
}

// IsPendingFor reports whether a sink still has to deliver c, which must be a selected change after the sink's
// checkpoint. It does not if c was already delivered as part of a large commit, or if sink.When rules c out.
func IsPendingFor(sink *propagation.Sink, c *Change) bool {
	if sink.Past != "" && c.ID() <= sink.Past {
		return false
	}
	switch sink.When {
	case propagation.Always:
		return true
	case propagation.Entered:
		return c.Entered
	case propagation.Left:
		return c.Gone()
	default:
		return false
	}
}

// lag counts the pending changes after the oldest of some checkpoints, in this node's copy of the feed.
func (s *Service) lag(
	ctx context.Context, selection propagation.Selection, checkpoints []feed.Cursor, isPending func(*Change) bool,
) (*Lag, error) {
	lag := &Lag{Bootstrapping: slices.ContainsFunc(checkpoints, func(c feed.Cursor) bool { return c.Scan != "" })}
	from, hasBegun := oldestCommit(checkpoints)
	if !hasBegun {
		return lag, nil
	}
	selector, err := Compile(selection)
	if err != nil {
		return lag, err
	}
	session, err := s.node.Vouch(access.Root()).Begin(cluster.Options{Local: true})
	if err != nil {
		return lag, err
	}

	for range maxLagPages {
		batch, err := s.Reader(session, selector).Page(ctx, from, math.MaxInt)
		if fault.CodeOf(err) == fault.CursorExpired {
			lag.Expired = true
			return lag, nil
		}
		if err != nil {
			return lag, err
		}
		for _, change := range batch.Changes {
			if isPending(change) {
				lag.Changes++
				lag.Seconds = max(lag.Seconds, s.node.Now().Sub(change.At()).Seconds())
			}
		}
		lag.AtLeast = batch.More
		if !batch.More {
			break
		}
		from = batch.Cursor
	}
	return lag, nil
}

// oldestCommit returns the earliest commit among some checkpoints. It ignores the checkpoint of a bootstrap that has
// not begun, which is at no commit yet. found is false if there is no other checkpoint.
func oldestCommit(checkpoints []feed.Cursor) (oldest feed.Cursor, found bool) {
	for _, checkpoint := range checkpoints {
		if checkpoint != feed.Origin() && (!found || checkpoint.Commit < oldest.Commit) {
			oldest = feed.Cursor{History: checkpoint.History, Commit: checkpoint.Commit}
			found = true
		}
	}
	return oldest, found
}
