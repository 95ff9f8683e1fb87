package feedsvc

import (
	"context"
	"reflect"
	"time"

	"github.com/graft/graft/internal/base/wait"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/propagation"
)

const (
	maxPollChanges = 10_000
	maxPollWait    = time.Minute
)

// Poll is a request for changes by one member of a consumer group.
type Poll struct {
	propagation.Join
	// First is how many changes the member wants. Wait is how long it will wait if there are none yet.
	First int32
	Wait  time.Duration
}

func (p Poll) check() error {
	if err := p.Validate(); err != nil {
		return err
	}
	if err := fault.CheckRange("first", &p.First, 1, maxPollChanges); err != nil {
		return err
	}
	return fault.CheckRange("wait", &p.Wait, 0, maxPollWait)
}

// Polled is the answer to a Poll.
type Polled struct {
	Changes []*Change
	// Receipt is what the member sends back once it has handled the changes. It is nil if there are no changes.
	Receipt *string
	// Partitions lists the group's partitions that the member owns.
	Partitions []int32
}

// polling is the state of a Poll that is being answered.
type polling struct {
	Reader
	Poll
	writes *cluster.Poll[engine.None]
	group  *propagation.Group
	// skipped records, for each partition, how far this poll has read without finding a change.
	skipped map[int]propagation.Step
}

// Poll joins a member to its group, and returns the next changes after the checkpoints of the member's partitions.
func (s *Service) Poll(ctx context.Context, session *cluster.Session, request Poll) (*Polled, error) {
	p := &polling{Reader: s.Reader(session, nil), Poll: request, writes: cluster.NewPoll[engine.None](session)}
	deadline := time.Now().Add(request.Wait)
	if err := p.loadGroup(ctx); err != nil {
		return nil, err
	}
	if err := request.check(); err != nil {
		return nil, err
	}
	if request.Wait > 0 {
		leave, err := s.node.Memory().Park()
		if err != nil {
			return nil, err
		}
		defer leave()
	}
	return s.pollUntil(ctx, p, deadline)
}

// pollUntil reads in rounds, until there are changes for the member or the deadline has passed.
func (s *Service) pollUntil(ctx context.Context, p *polling, deadline time.Time) (*Polled, error) {
	charged := p.Session.Memory().Charged()
	mustSkip := false
	for {
		p.Session.Memory().ShrinkTo(charged) // what the last round has read is no longer needed
		before, _ := s.node.Local().Position()
		if mustSkip || p.mustRenew() {
			if err := p.join(ctx); err != nil {
				return nil, err
			}
			if err := p.loadGroup(ctx); err != nil {
				return nil, err
			}
		}

		polled, blocked, err := p.read(ctx)
		if err != nil {
			return nil, err
		}
		mustSkip = blocked
		closing := s.ctx.Err() != nil
		switch {
		case polled.Receipt != nil && mustSkip:
			return polled, p.join(ctx)
		case polled.Receipt != nil, closing:
			return polled, nil //nolint:nilerr // a node that is closing answers the poll early, and not with an error
		case mustSkip: // the next round begins at once
		case !time.Now().Before(deadline):
			return polled, nil
		default:
			s.awaitChange(ctx, before, p.VisibleKinds(), min(time.Until(deadline), p.group.Timeout/3))
		}

		if err := p.loadGroup(ctx); err != nil {
			return nil, err
		}
	}
}

// mustRenew reports whether the member is not in the group yet, or has used up a third of its timeout.
func (p *polling) mustRenew() bool {
	member := p.group.Member(p.Member)
	if member == nil {
		return true
	}
	renewAt := member.Deadline.Time().Add(-p.group.Timeout / 3 * 2)
	return !p.Session.Now().Before(renewAt)
}

// join adds the member to the group, or extends its deadline. It also moves the checkpoints past the commits that the
// poll has skipped.
func (p *polling) join(ctx context.Context) error {
	join := p.Join
	join.Skips = append(join.Skips, p.skipSteps()...)
	_, err := p.writes.Write(ctx, join)
	return err
}

// loadGroup reads the group as it is now, and checks that the caller may read every change that the group selects.
// Otherwise the caller would move the checkpoints past changes that it cannot see, and that another member should get.
func (p *polling) loadGroup(ctx context.Context) error {
	err := p.Session.ReadReauthorized(ctx, p.Needs(), func(state kv.Reader) (err error) {
		p.group, err = propagation.NeedGroup(state, p.Group)
		return err
	})
	if err != nil {
		return err
	}
	if p.Selector == nil || !reflect.DeepEqual(p.Selection, p.group.Selection) {
		p.skipped = map[int]propagation.Step{}
		p.Selector, err = Compile(p.group.Selection)
		if err != nil {
			return err
		}
	}
	if err := p.Permit(p.Session.Caller()); err != nil {
		return err
	}
	return ctx.Err()
}

// awaitChange waits until a change of one of the kinds is committed after the position before, or until most has
// passed. It also returns soon after any other commit. Such a commit may have given the member another partition, which
// does not show as a change in the feed.
func (s *Service) awaitChange(ctx context.Context, before engine.Position, kinds []feed.Kind, most time.Duration) {
	const (
		gatherTime     = 5 * time.Millisecond // for further changes to come
		afterAnyCommit = 100 * time.Millisecond
	)
	ctx, cancel := context.WithTimeout(ctx, most)
	defer cancel()
	defer context.AfterFunc(s.ctx, cancel)()
	listener := s.node.Local().Listen(kinds)
	defer listener.Close()

	position, moved := s.node.Local().Position()
	if position.Cursor != before.Cursor { // the listener may have started too late to see this commit
		wait.Sleep(ctx, gatherTime)
		return
	}
	select {
	case <-moved:
	case <-ctx.Done():
		return
	}
	select {
	case <-listener.Changed:
		wait.Sleep(ctx, gatherTime)
	case <-time.After(afterAnyCommit):
	case <-ctx.Done():
	}
}
