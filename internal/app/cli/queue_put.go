package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"strings"
	"time"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/queue"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/encoding/rawjson"
)

type putItemCommand struct {
	Topic     string  `arg:"" help:"The topic to add the items to."`
	Payload   *string `arg:"" optional:"" help:"The item's content, as JSON or plain text. If left out, each JSON value on standard input becomes an item."`
	Text      bool    `help:"Treat the payload as text even if it looks like JSON. On standard input, each line that is not blank becomes an item."`
	Priority  int32   `placeholder:"N" help:"Items with a lower number are delivered first. Write a negative number as --priority=-1."`
	Delay     *string `placeholder:"DURATION" help:"Do not deliver the item until this much time has passed, such as 10m."`
	At        *string `placeholder:"TIME" help:"Do not deliver the item before this RFC 3339 time, such as 2030-01-31T09:00:00Z."`
	Lease     *string `placeholder:"DURATION" help:"How long a consumer may hold the item before it is delivered again."`
	TTL       *string `name:"ttl" placeholder:"DURATION" help:"Discard the item after this much time."`
	UniqueKey *string `placeholder:"KEY" help:"Do not add the item if another item with this key is waiting or leased."`
	OrderKey  *string `placeholder:"KEY" help:"Deliver the items that share this key one at a time, in order."`
	Metadata  *string `placeholder:"JSON" help:"Extra JSON to deliver with the payload."`
	Encoding  string  `placeholder:"NAME" help:"The text encoding of standard input if it is not Unicode, such as windows-1250."`
	output
	namespaceTarget
}

func (c putItemCommand) Run(ctx context.Context) error {
	fields, err := c.itemFields()
	if err != nil {
		return err
	}
	payloads, err := c.payloads()
	if err != nil {
		return err
	}
	if c.UniqueKey != nil && len(payloads) > 1 {
		return fmt.Errorf("--unique-key would keep only the first of these %d items: "+
			"put them one at a time, each with its key", len(payloads))
	}

	ids, err := c.enqueue(ctx, fields, payloads)
	switch {
	case err != nil && len(ids) > 0:
		return fmt.Errorf("it stopped after the first %s: %w", plural(len(ids), "item"), err)
	case err != nil:
		return err
	case len(ids) == 0 && !c.JSON:
		note("standard input is empty, so nothing was enqueued")
		return nil
	}
	return c.print(map[string]any{"ids": ids}, strings.Join(ids, "\n"))
}

// itemFields returns the input fields that all the items share, which is everything but the payload.
func (c putItemCommand) itemFields() (client.Variables, error) {
	fields := withoutZeroValues(client.Variables{
		"priority":     c.Priority,
		"delay":        c.Delay,
		"deliverAfter": c.At,
		"lease":        c.Lease,
		"ttl":          c.TTL,
		"uniqueKey":    c.UniqueKey,
		"orderKey":     c.OrderKey,
	})
	fields["topic"] = c.Topic

	if c.Metadata != nil {
		metadata := json.RawMessage(*c.Metadata)
		if !json.Valid(metadata) {
			return nil, errors.New(`--metadata must be JSON, such as '{"by": "cron"}'`)
		}
		fields["metadata"] = metadata
	}
	return fields, nil
}

// enqueue sends the payloads in batches that fit the namespace's quota, and waits whenever the quota is used up.
// It returns the ids of the items that were enqueued, even if a later batch has failed.
func (c putItemCommand) enqueue(
	ctx context.Context, fields client.Variables, payloads []json.RawMessage,
) ([]string, error) {
	batchSize := queue.MaxBatch
	quota := 0
	if len(payloads) > 1 {
		quota = c.quotaPerMinute(ctx)
	}
	if quota > 0 {
		batchSize = min(batchSize, quota)
	}

	throttled := false
	waitForQuota := func(err error, _ int) (time.Duration, bool) {
		if fault.CodeOf(err) != fault.RateLimited {
			return 0, false
		}
		if throttled {
			return retryAfter(err), true
		}
		// From now on, send only one second's worth of the quota at a time. A larger batch might wait forever, because
		// other producers could use up the quota as fast as it refills.
		throttled = true
		batchSize = min(batchSize, max(1, quota/60))
		note("waiting for the quota of the namespace %s", c.Namespace)
		return 0, true
	}

	bar := itemProgress("Enqueueing", len(payloads))
	defer bar.Close()
	ids := []string{}
	for len(ids) < len(payloads) {
		err := retry(ctx, waitForQuota, func() error {
			items := nextBatch(fields, payloads[len(ids):], batchSize)
			added, err := c.sendBatch(ctx, items)
			ids = append(ids, added...)
			return err
		})
		if fault.CodeOf(err) == fault.RateLimited {
			return ids, errInterrupted // waitForQuota never gives up, so ctx must have ended
		}
		if err != nil {
			return ids, err
		}
		_ = bar.Set(len(ids))
	}
	return ids, nil
}

// quotaPerMinute returns how many items the namespace accepts in a minute, or 0 if there is no known limit.
func (c putItemCommand) quotaPerMinute(ctx context.Context) int {
	// An error is ignored here, since the enqueue that follows will run into the same error and report it.
	all, _ := call[[]namespaceSettings](ctx, c.remote, namespacesQuery, nil)
	return findNamespace(all, c.Namespace).EnqueuesPerMinute
}

// sendBatch enqueues items in one request, and returns their ids.
func (c putItemCommand) sendBatch(ctx context.Context, items []client.Variables) (ids []string, _ error) {
	const mutation = "mutation ($input: EnqueueInput!) { enqueue(input: $input) { id } }"
	input := client.Variables{"namespace": c.Namespace, "items": items}
	added, err := callIdempotent[[]struct{ ID string }](ctx, c.remote, mutation, client.Variables{"input": input})
	if err != nil {
		return nil, err
	}
	for _, item := range added {
		ids = append(ids, item.ID)
	}
	return ids, nil
}

// nextBatch turns payloads into items, from the first payload on. It stops at maxItems, or once the items fill a
// request.
func nextBatch(fields client.Variables, payloads []json.RawMessage, maxItems int) []client.Variables {
	const requestBytes = 8 << 20
	fieldBytes := len(rawjson.MustEncode(fields))

	var items []client.Variables
	size := 0
	for _, payload := range payloads {
		if len(items) == maxItems || size >= requestBytes {
			break
		}
		item := maps.Clone(fields)
		item["payload"] = payload
		items = append(items, item)
		size += fieldBytes + len(payload)
	}
	return items
}
