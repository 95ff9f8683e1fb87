package feedsvc

import (
	"cmp"
	"context"
	"maps"
	"reflect"
	"slices"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/propagation"
)

// Polled is what a member gets.
type Polled struct {
	Changes []*Change
	// Receipt is nil if there are no changes.
	Receipt    *string
	Partitions []int32
}

// Poll is one member's request for its changes.
type Poll struct {
	propagation.Join
	First int32
	Wait  time.Duration
}

// polling is a Poll while it runs.
type polling struct {
	Reader
	Poll
	group *propagation.Group
	// clear has for some partitions how far they are known to have no change.
	clear map[int]propagation.Step
}

// Poll joins a group, and returns the next changes behind the checkpoints of the member's partitions. The Reader
// needs no Selector.
func (s *Service) Poll(ctx context.Context, session *cluster.Session, request Poll) (*Polled, error) {
	p := &polling{Reader: s.Reader(session, nil), Poll: request}
	writes, until := cluster.NewPoll[engine.None](session), time.Now().Add(request.Wait)
	err := cmp.Or(p.load(ctx), request.Validate(), fault.CheckRange("first", &request.First, 1, 10_000), fault.CheckRange("wait", &request.Wait, 0, time.Minute))
	if err == nil && request.Wait > 0 {
		var leave func()
		if leave, err = s.node.Memory().Park(); err == nil {
			defer leave()
		}
	}
	held := session.Memory().Charged()
	for urgent := false; err == nil; err = p.load(ctx) {
		session.Memory().Keep(held) // what the last round has read was of no use
		before, _ := s.node.Local().Position()
		renewal := session.Now()
		if m := p.group.Member(p.Member); m != nil {
			renewal = m.Deadline.Time().Add(-p.group.Timeout / 3 * 2)
		}
		if urgent || !session.Now().Before(renewal) {
			if _, err = writes.Write(ctx, p.join()); err != nil {
				break
			}
			if err = p.load(ctx); err != nil {
				break
			}
		}
		var polled *Polled
		if polled, urgent, err = p.read(ctx); err == nil && polled.Receipt != nil && urgent {
			_, err = writes.Write(ctx, p.join())
		}
		if err != nil || polled.Receipt != nil || !urgent && !time.Now().Before(until) || s.ctx.Err() != nil {
			return polled, err
		} else if !urgent {
			s.await(ctx, before, p.VisibleKinds(), min(time.Until(until), p.group.Timeout/3))
		}
	}
	return nil, err
}

// await waits for a change of some kinds behind a position. A commit that gives the member another partition
// changes no record, so it also ends soon after any commit at all.
func (s *Service) await(ctx context.Context, before engine.Position, kinds []feed.Kind, most time.Duration) {
	const gather, afterAnyCommit = 5 * time.Millisecond, 100 * time.Millisecond
	listener := s.node.Local().Listen(kinds)
	defer listener.Close()
	position, moved := s.node.Local().Position()
	if position.Cursor != before.Cursor { // that may have come before the listener
		time.Sleep(gather)
		return
	}
	timeout := time.After(most)
	select {
	case <-moved:
	case <-timeout:
		return
	case <-ctx.Done():
		return
	case <-s.ctx.Done():
		return
	}
	select {
	case <-listener.Changed:
		time.Sleep(gather)
	case <-time.After(afterAnyCommit):
	case <-timeout:
	case <-ctx.Done():
	case <-s.ctx.Done():
	}
}

func (p *polling) load(ctx context.Context) error {
	err := p.Session.ReadReauthorized(ctx, p.Needs(), func(state kv.Reader) (err error) {
		p.group, err = propagation.NeedGroup(state, p.Group)
		return err
	})
	if err == nil && (p.Selector == nil || !reflect.DeepEqual(p.Selection, p.group.Selection)) {
		p.clear = map[int]propagation.Step{}
		p.Selector, err = Compile(p.group.Selection)
	}
	if err != nil {
		return err
	}
	return cmp.Or(p.Permit(p.Session.Caller()), ctx.Err()) // or it would pass changes that another member may read
}

func (p *polling) join() propagation.Join {
	join := p.Join
	for i := range p.group.Partitions {
		if step, ok := p.clear[i]; ok && step.To != p.group.Partitions[i].Checkpoint {
			join.Skips = append(join.Skips, step)
		}
	}
	return join
}

// read goes once through the partitions that are at one cursor, the oldest first. urgent is set if checkpoints should
// be moved past what has no change before it goes on.
func (p *polling) read(ctx context.Context) (polled *Polled, urgent bool, _ error) {
	polled, receipt := &Polled{}, propagation.Checkpoint{OfGroup: p.OfGroup, Member: p.Member}
	byCursor := map[feed.Cursor][]int{}
	for i, partition := range p.group.Partitions {
		if step := p.clear[i]; partition.Member == p.Member && step.Turn == partition.Turn {
			byCursor[step.To], polled.Partitions = append(byCursor[step.To], i), append(polled.Partitions, int32(i))
		} else if partition.Member == p.Member {
			byCursor[partition.Checkpoint], polled.Partitions = append(byCursor[partition.Checkpoint], i), append(polled.Partitions, int32(i))
		}
	}
	for _, from := range slices.SortedFunc(maps.Keys(byCursor), func(a, b feed.Cursor) int {
		return cmp.Or(cmp.Compare(a.Commit, b.Commit), cmp.Compare(a.Scan, b.Scan))
	}) {
		left := int(p.First) - len(polled.Changes)
		if left <= 0 {
			break
		}
		batch, err := p.Page(ctx, from, left)
		if err != nil {
			return nil, false, err
		}
		steps, taken, held := p.split(from, batch, byCursor[from])
		polled.Changes = append(polled.Changes, taken...)
		for _, step := range steps {
			if slices.ContainsFunc(taken, func(c *Change) bool { return p.partition(c.Kind, c.Key) == step.Partition }) {
				receipt.Steps = append(receipt.Steps, step)
				delete(p.clear, step.Partition)
				continue
			}
			p.clear[step.Partition] = step
			urgent = urgent || step.To != p.group.Partitions[step.Partition].Checkpoint && (batch.More || from.Scan != "" || held[step.Partition])
		}
	}
	if receipt.Steps != nil {
		polled.Receipt = new(receipt.Receipt())
	}
	return polled, urgent, nil
}

func (p *polling) partition(kind feed.Kind, key string) int {
	return partitionOf(kind, key, len(p.group.Partitions))
}

// split returns the changes of some partitions in a batch, and how far that takes each.
//
// A rename is in the partition of its new key. That waits for it until the old key's has been checkpointed up to there, and
// the old key's goes on once the rename has been. So the record keeps its order, and so does each of the keys.
func (p *polling) split(from feed.Cursor, batch *Batch, own []int) (steps []propagation.Step, taken []*Change, held map[int]bool) {
	to := map[int]feed.Cursor{}
	held = map[int]bool{}
	hold := func(partition, other int, at feed.Cursor, needs uint64) {
		if !held[partition] && partition != other && p.group.Partitions[other].Checkpoint.Commit < needs {
			held[partition], to[partition] = true, feed.Cursor{History: at.History, Commit: at.Commit - 1, Scan: from.Scan}
		}
	}
	for _, c := range batch.Changes {
		if c.OldKey != "" {
			old, now := p.partition(c.Kind, c.OldKey), p.partition(c.Kind, c.Key)
			hold(now, old, c.Cursor, c.Cursor.Commit-1)
			hold(old, now, c.Cursor, c.Cursor.Commit)
		}
	}
	for _, c := range batch.Changes {
		if i := p.partition(c.Kind, c.Key); slices.Contains(own, i) && (!held[i] || !to[i].Before(c.Cursor)) {
			taken = append(taken, c)
		}
	}
	for _, i := range own {
		steps = append(steps, propagation.Step{Partition: i, Turn: p.group.Partitions[i].Turn, To: cmp.Or(to[i], batch.Cursor)})
	}
	return steps, taken, held
}
