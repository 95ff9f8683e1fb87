package cli

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"strings"
	"time"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/queue"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/files/textfile"
)

const maxPutBytes = 256 << 20

type putItemCommand struct {
	Topic     string  `arg:"" help:"The topic."`
	Payload   *string `arg:"" optional:"" help:"JSON, or else text. If left out, each JSON value on standard input is an item."`
	Text      bool    `help:"Take the payload, or each line of standard input that is not blank, as text even if it looks like JSON."`
	Priority  int32   `help:"Lower goes first. Write a negative one as --priority=-1."`
	Delay     *string `placeholder:"DURATION" help:"Deliver it only after this, such as 10m."`
	At        *string `placeholder:"TIME" help:"Deliver it only from this time, in RFC 3339."`
	Lease     *string `placeholder:"DURATION" help:"How long a consumer has it."`
	TTL       *string `name:"ttl" placeholder:"DURATION" help:"Drop it after this."`
	UniqueKey *string `placeholder:"KEY" help:"Add nothing while an item with this key waits or is leased."`
	OrderKey  *string `placeholder:"KEY" help:"Deliver items with this key one at a time, in order."`
	Metadata  *string `placeholder:"JSON" help:"Data beside the payload."`
	Encoding  string  `placeholder:"NAME" help:"Such as windows-1250, for standard input that is not Unicode."`
	output
	inNamespace
}

func (c putItemCommand) Run(ctx context.Context) error {
	fields := given(client.Variables{
		"priority": c.Priority, "delay": c.Delay, "deliverAfter": c.At, "lease": c.Lease, "ttl": c.TTL, "uniqueKey": c.UniqueKey, "orderKey": c.OrderKey,
	})
	if fields["topic"] = c.Topic; c.Metadata != nil {
		if fields["metadata"] = json.RawMessage(*c.Metadata); !json.Valid([]byte(*c.Metadata)) {
			return errors.New(`--metadata must be JSON, such as '{"by": "cron"}'`)
		}
	}
	payloads, err := c.payloads()
	if err != nil {
		return err
	}
	if c.UniqueKey != nil && len(payloads) > 1 {
		return fmt.Errorf("--unique-key would keep only the first of these %d items: put them one at a time, each with its key", len(payloads))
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

// enqueue sends batches that fit the namespace's quota, and returns the ids of those that have passed.
func (c putItemCommand) enqueue(ctx context.Context, fields client.Variables, payloads []json.RawMessage) ([]string, error) {
	ids, size, quota := []string{}, queue.MaxBatch, 0
	if len(payloads) > 1 {
		all, _ := ask[[]namespaceRules](ctx, c.remote, namespacesDocument, nil) // the enqueue will meet the same error
		quota = rulesOf(all, c.Namespace).EnqueuesPerMinute
		size = min(size, cmp.Or(quota, size))
	}
	bar := progress("Enqueueing", int64(len(payloads)), false)
	defer bar.Close()
	for limited := false; len(ids) < len(payloads); {
		added, err := askOnce[[]struct{ ID string }](ctx, c.remote, `mutation ($input: EnqueueInput!) { enqueue(input: $input) { id } }`,
			client.Variables{"input": client.Variables{"namespace": c.Namespace, "items": nextItems(fields, payloads[len(ids):min(len(ids)+size, len(payloads))])}})
		switch {
		case fault.CodeOf(err) != fault.RateLimited:
			if err != nil {
				return ids, err
			}
		case !limited: // a second's worth from now on, since other producers could starve a larger batch
			limited, size = true, min(size, max(1, quota/60))
			note("waiting for the quota of the namespace %s", c.Namespace)
		default:
			select {
			case <-time.After(fault.From(err).RetryAfter):
			case <-ctx.Done():
				return ids, errInterrupted
			}
		}
		for _, item := range added {
			ids = append(ids, item.ID)
		}
		_ = bar.Set(len(ids)) // a bar that cannot be drawn stops nothing
	}
	return ids, nil
}

// nextItems returns as many items as one request takes.
func nextItems(fields client.Variables, payloads []json.RawMessage) (items []client.Variables) {
	const requestBytes = 8 << 20
	for bytes, beside := 0, len(rawjson.MustEncode(fields)); len(items) < len(payloads) && bytes < requestBytes; {
		item := maps.Clone(fields)
		item["payload"], bytes = payloads[len(items)], bytes+beside+len(payloads[len(items)])
		items = append(items, item)
	}
	return items
}

func (c putItemCommand) payloads() ([]json.RawMessage, error) {
	if c.Payload != nil && *c.Payload != "-" {
		text := *c.Payload
		switch {
		case c.Text:
		case json.Valid([]byte(text)):
			return []json.RawMessage{[]byte(text)}, nil
		case strings.IndexAny(strings.TrimSpace(text), `{["`) == 0:
			return nil, errors.New("the payload starts like JSON, but is none: mend it, or pass --text")
		}
		return []json.RawMessage{rawjson.MustEncode(text)}, nil
	}
	if isTerminal(os.Stdin) {
		note("reading standard input; end it with Ctrl-D, or give a payload")
	}
	text, notes, err := textfile.ReadAll(os.Stdin, c.Encoding, maxPutBytes)
	if errors.Is(err, textfile.ErrEmpty) {
		return nil, nil
	}
	for _, remark := range notes {
		note("standard input: %s", remark)
	}
	var payloads []json.RawMessage
	if err == nil {
		payloads, err = splitPayloads(text, c.Text)
	}
	if err != nil {
		return nil, fmt.Errorf("standard input: %w; nothing was enqueued", err)
	}
	if len(payloads) == 1 && payloads[0][0] == '[' {
		note("standard input is one array, and so one item; for an item of each element, pass it through jq '.[]'")
	}
	return payloads, nil
}

// splitPayloads returns each line that is not blank as text, or else each JSON value, of however many lines.
func splitPayloads(text string, asText bool) (payloads []json.RawMessage, _ error) {
	add := func(offset int, payload json.RawMessage, err error) error {
		if err == nil && string(payload) == "null" {
			err = errors.New("a payload cannot be null")
		} else if err == nil && len(payload) > queue.MaxPayloadBytes {
			err = fmt.Errorf("the payload has %s, and the limit is %s", byteCount(int64(len(payload))), byteCount(queue.MaxPayloadBytes))
		}
		if payloads = append(payloads, payload); err != nil {
			start := len(text) - len(strings.TrimLeft(text[offset:], " \t\n"))
			return fmt.Errorf("line %d: %w", 1+strings.Count(text[:start], "\n"), err)
		}
		return nil
	}
	if asText {
		offset := 0
		for line := range strings.Lines(text) {
			if strings.TrimSpace(line) != "" {
				if err := add(offset, rawjson.MustEncode(strings.TrimSuffix(line, "\n")), nil); err != nil {
					return nil, err
				}
			}
			offset += len(line)
		}
		return payloads, nil
	}
	for values := json.NewDecoder(strings.NewReader(text)); ; {
		var payload json.RawMessage
		offset, err := int(values.InputOffset()), values.Decode(&payload)
		if errors.Is(err, io.EOF) {
			return payloads, nil
		}
		// 007 or 2030-01-31 would be read as several numbers.
		if end := int(values.InputOffset()); err != nil || end < len(text) && !strings.ContainsAny(text[end-1:end+1], " \t\n}]") {
			err = errors.New("this is not JSON: mend it, or pass --text for lines of text")
		}
		if err := add(offset, payload, err); err != nil {
			return nil, err
		}
	}
}
