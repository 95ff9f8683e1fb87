package cli

import (
	"context"
	"fmt"
	"iter"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/files/eventfile"
)

const (
	// A batch is sent as soon as it reaches either of these sizes.
	batchEvents = 1000
	batchBytes  = 2 << 20

	// ingestOutageTimeout is how long a batch is retried during an outage. It outlasts an election or a restart.
	ingestOutageTimeout = 30 * time.Second
)

type eventCounts struct {
	Stored     int `json:"stored"`
	Duplicates int `json:"duplicates"`
	Expired    int `json:"expired"`
}

func (c *eventCounts) add(more eventCounts) {
	c.Stored += more.Stored
	c.Duplicates += more.Duplicates
	c.Expired += more.Expired
}

// ingest creates the table if necessary, and sends the events. It sends one batch at a time, so that the events keep
// their order, and parses the next batch while it waits.
func (c importEventsCommand) ingest(
	ctx context.Context, all iter.Seq2[eventfile.Event, error], total int,
) (counts eventCounts, _ error) {
	const createTable = "mutation ($name: String!) { putEventTable(input: {name: $name}) { __typename } }"
	if _, err := callIdempotent[any](ctx, c.remote, createTable, client.Variables{"name": c.Table}); err != nil {
		return counts, err
	}
	graft, err := c.client(ctx)
	if err != nil {
		return counts, err
	}

	bar := itemProgress("Importing", total)
	defer bar.Close()
	sender, sendCtx := errgroup.WithContext(ctx)
	sender.SetLimit(1)
	sent := 0
	for batch, readErr := range batches(all) {
		sender.Go(func() error {
			if readErr != nil {
				return c.wrapError(readErr)
			}
			result, err := c.sendBatch(sendCtx, graft, batch)
			if err != nil {
				return fmt.Errorf("lines %d to %d: %w", batch[0].Line, batch[len(batch)-1].Line, err)
			}
			counts.add(result)
			sent += len(batch)
			_ = bar.Set(sent)
			return nil
		})
		if sendCtx.Err() != nil {
			break
		}
	}

	err = sender.Wait()
	if ctx.Err() != nil && sent < total {
		err = errInterrupted // if err wrapped ctx.Err(), Main would print "interrupted" without the advice below
	}
	if err != nil {
		return counts, fmt.Errorf("the import stopped after %d of %s; run it again to finish, which doubles none: %w",
			sent, plural(total, "event"), err)
	}
	return counts, nil
}

// batches groups events into batches that fit one request. It stops after the first error.
func batches(all iter.Seq2[eventfile.Event, error]) iter.Seq2[[]eventfile.Event, error] {
	return func(yield func([]eventfile.Event, error) bool) {
		var batch []eventfile.Event
		size := 0
		for event, err := range all {
			if err != nil {
				yield(nil, err)
				return
			}
			batch = append(batch, event)
			size += len(event.Data)
			if len(batch) < batchEvents && size < batchBytes {
				continue
			}

			if !yield(batch, nil) {
				return
			}
			batch = make([]eventfile.Event, 0, len(batch))
			size = 0
		}
		if len(batch) > 0 {
			yield(batch, nil)
		}
	}
}

// sendBatch sends one batch, and retries it after a temporary failure. The events' ids already keep a retry from
// storing an event twice. The idempotency key is for the counts: without it, a retry would report the events of the
// first attempt as duplicates.
func (c importEventsCommand) sendBatch(
	ctx context.Context, graft client.Client, batch []eventfile.Event,
) (eventCounts, error) {
	const mutation = "mutation ($input: IngestInput!) { ingestEvents(input: $input) { stored duplicates expired } }"
	variables := client.Variables{"input": client.Variables{"table": c.Table, "events": batch}}
	graft = withIdempotencyKey(graft)

	var counts eventCounts
	err := retry(ctx, ingestPolicy(), func() (err error) {
		counts, err = callWith[eventCounts](ctx, graft, mutation, variables)
		return err
	})
	return counts, err
}

// ingestPolicy returns a policy that retries without end after a rate limit, and for up to ingestOutageTimeout during
// an outage.
func ingestPolicy() retryPolicy {
	var deadline time.Time
	return func(err error, _ int) (time.Duration, bool) {
		if fault.CodeOf(err) == fault.RateLimited {
			return max(shortRetryPause, retryAfter(err)), true
		}
		if !isOutage(err) {
			return 0, false
		}
		if deadline.IsZero() {
			deadline = time.Now().Add(ingestOutageTimeout)
			note("trying again for %v: %v", ingestOutageTimeout, err)
		}
		return shortRetryPause, time.Now().Before(deadline)
	}
}
