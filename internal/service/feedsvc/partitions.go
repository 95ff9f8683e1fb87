package feedsvc

import (
	"cmp"
	"context"
	"maps"
	"slices"

	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/propagation"
)

// skipSteps returns the steps that move each partition's checkpoint past the commits that this poll has skipped. A
// commit is skipped if it holds no change for the partition.
func (p *polling) skipSteps() []propagation.Step {
	var steps []propagation.Step
	for i, partition := range p.group.Partitions {
		if step, ok := p.skipped[i]; ok && step.To != partition.Checkpoint {
			steps = append(steps, step)
		}
	}
	return steps
}

// read reads the next changes of the member's partitions, beginning with the partitions that are furthest behind.
// mustSkip means that the poll cannot get further until it has stored checkpoints past the skipped commits.
func (p *polling) read(ctx context.Context) (polled *Polled, mustSkip bool, _ error) {
	polled = &Polled{}
	byCursor := map[feed.Cursor][]int{} // partitions that are at the same cursor are read together
	for i, partition := range p.group.Partitions {
		if partition.Member == p.Member {
			polled.Partitions = append(polled.Partitions, int32(i))
			from := p.readFrom(i)
			byCursor[from] = append(byCursor[from], i)
		}
	}

	receipt := propagation.Checkpoint{OfGroup: p.OfGroup, Member: p.Member}
	for _, from := range slices.SortedFunc(maps.Keys(byCursor), compareCursors) {
		room := int(p.First) - len(polled.Changes)
		if room <= 0 {
			break
		}
		batch, err := p.Page(ctx, from, room)
		if err != nil {
			return nil, false, err
		}
		stops := p.stopsForRenames(from, batch)
		changes, hasChanges := p.changesOf(byCursor[from], batch, stops)
		polled.Changes = append(polled.Changes, changes...)

		for _, i := range byCursor[from] {
			step := propagation.Step{Partition: i, Turn: p.group.Partitions[i].Turn, To: batch.Cursor}
			stop, stopped := stops[i]
			if stopped {
				step.To = stop
			}
			if hasChanges[i] {
				receipt.Steps = append(receipt.Steps, step)
				delete(p.skipped, i)
				continue
			}
			p.skipped[i] = step
			moved := step.To != p.group.Partitions[i].Checkpoint
			if moved && (batch.More || from.Scan != "" || stopped) {
				mustSkip = true
			}
		}
	}
	if receipt.Steps != nil {
		polled.Receipt = new(receipt.Receipt())
	}
	return polled, mustSkip, nil
}

// readFrom returns where a partition is read from: its checkpoint, or further on if this poll has skipped commits.
func (p *polling) readFrom(i int) feed.Cursor {
	partition := p.group.Partitions[i]
	if step := p.skipped[i]; step.Turn == partition.Turn {
		return step.To
	}
	return partition.Checkpoint
}

func compareCursors(a, b feed.Cursor) int {
	return cmp.Or(cmp.Compare(a.Commit, b.Commit), cmp.Compare(a.Scan, b.Scan))
}

func (p *polling) partition(kind feed.Kind, key string) int {
	return partitionOf(kind, key, len(p.group.Partitions))
}

// stopsForRenames returns the partitions that must stop within a batch, each with the cursor at which it stops.
//
// A rename belongs to the partition of the record's new key. That partition stops before the rename, until the
// checkpoint of the old key's partition has reached the same point. The old key's partition in turn stops there until
// the new key's checkpoint has passed the rename. So the record's changes stay in order, and so do the changes under
// each of the two keys.
func (p *polling) stopsForRenames(from feed.Cursor, batch *Batch) map[int]feed.Cursor {
	stops := map[int]feed.Cursor{}
	for _, c := range batch.Changes {
		if c.OldKey == "" {
			continue
		}
		oldPartition := p.partition(c.Kind, c.OldKey)
		newPartition := p.partition(c.Kind, c.Key)
		if oldPartition == newPartition {
			continue
		}

		beforeRename := feed.Cursor{History: c.Cursor.History, Commit: c.Cursor.Commit - 1, Scan: from.Scan}
		stopUntil := func(partition, other int, commit uint64) {
			if _, stopped := stops[partition]; !stopped && p.group.Partitions[other].Checkpoint.Commit < commit {
				stops[partition] = beforeRename
			}
		}
		stopUntil(newPartition, oldPartition, beforeRename.Commit)
		stopUntil(oldPartition, newPartition, c.Cursor.Commit)
	}
	return stops
}

// changesOf returns those of a batch's changes that belong to the given partitions, up to each partition's stop.
// hasChanges says which of the partitions got at least one change.
func (p *polling) changesOf(
	partitions []int, batch *Batch, stops map[int]feed.Cursor,
) (changes []*Change, hasChanges map[int]bool) {
	hasChanges = map[int]bool{}
	for _, c := range batch.Changes {
		i := p.partition(c.Kind, c.Key)
		if !slices.Contains(partitions, i) {
			continue
		}
		if stop, stopped := stops[i]; stopped && stop.Before(c.Cursor) {
			continue
		}
		changes = append(changes, c)
		hasChanges[i] = true
	}
	return changes, hasChanges
}
