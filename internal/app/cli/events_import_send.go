package cli

import (
	"context"
	"crypto/rand"
	"fmt"
	"iter"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/files/eventfile"
)

const (
	batchEvents, batchBytes = 1000, 2 << 20
	// ingestPatience outlasts an election or a restart.
	ingestPatience = 30 * time.Second
)

type eventCounts struct {
	Stored     int `json:"stored"`
	Duplicates int `json:"duplicates"`
	Expired    int `json:"expired"`
}

// ingest sends one batch at a time, so that the events keep their order, and reads the next meanwhile.
func (c importEventsCommand) ingest(ctx context.Context, all iter.Seq2[eventfile.Event, error], total int) (counts eventCounts, _ error) {
	if _, err := askOnce[any](ctx, c.remote, `mutation ($name: String!) { putEventTable(input: {name: $name}) { __typename } }`, client.Variables{"name": c.Table}); err != nil {
		return counts, err
	}
	to, err := c.client(ctx)
	if err != nil {
		return counts, err
	}
	bar := progress("Importing", int64(total), false)
	defer bar.Close()
	group, running := errgroup.WithContext(ctx)
	group.SetLimit(1)
	done := 0
	for batch, err := range batches(all) {
		group.Go(func() error {
			if err != nil {
				return fmt.Errorf("%s: %w", c.name(), err)
			}
			result, err := c.sendBatch(running, to, batch)
			if err != nil {
				return fmt.Errorf("lines %d to %d: %w", batch[0].Line, batch[len(batch)-1].Line, err)
			}
			counts = eventCounts{counts.Stored + result.Stored, counts.Duplicates + result.Duplicates, counts.Expired + result.Expired}
			done += len(batch)
			_ = bar.Set(done) // a bar that cannot be drawn stops nothing
			return nil
		})
		if running.Err() != nil {
			break
		}
	}
	if err = group.Wait(); ctx.Err() != nil && done < total {
		err = errInterrupted // or it would be reported without the advice
	}
	if err != nil {
		return counts, fmt.Errorf("the import stopped after %d of %s; run it again to finish, which doubles none: %w", done, plural(total, "event"), err)
	}
	return counts, nil
}

func batches(all iter.Seq2[eventfile.Event, error]) iter.Seq2[[]eventfile.Event, error] {
	return func(yield func([]eventfile.Event, error) bool) {
		var batch []eventfile.Event
		size := 0
		for event, err := range all {
			if err != nil {
				yield(nil, err)
				return
			}
			if batch, size = append(batch, event), size+len(event.Data); len(batch) == batchEvents || size >= batchBytes {
				if !yield(batch, nil) {
					return
				}
				batch, size = make([]eventfile.Event, 0, len(batch)), 0
			}
		}
		if len(batch) > 0 {
			yield(batch, nil)
		}
	}
}

// sendBatch outwaits passing failures. The ids alone make that safe; the key keeps the counts right.
func (c importEventsCommand) sendBatch(ctx context.Context, to client.Client, batch []eventfile.Event) (eventCounts, error) {
	to = to.With("Idempotency-Key", rand.Text())
	var deadline time.Time
	for {
		counts, err := rootField[eventCounts](ctx, to, `mutation ($input: IngestInput!) { ingestEvents(input: $input) { stored duplicates expired } }`,
			client.Variables{"input": client.Variables{"table": c.Table, "events": batch}})
		pause := 250 * time.Millisecond
		switch code := fault.CodeOf(err); {
		case code == fault.RateLimited:
			pause = max(pause, fault.From(err).RetryAfter)
		case ctx.Err() != nil || code != fault.Unavailable && !outcomeUnknown(err):
			return counts, err
		case deadline.IsZero():
			deadline = time.Now().Add(ingestPatience)
			note("trying again for %v: %v", ingestPatience, err)
		case time.Now().After(deadline):
			return counts, err
		}
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return counts, ctx.Err()
		}
	}
}
