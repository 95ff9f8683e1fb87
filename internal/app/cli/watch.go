package cli

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"time"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
)

type watchCommand struct {
	After     string   `placeholder:"CURSOR" help:"Start after this cursor, which is a position that an earlier watch has printed. Default: start now."`
	Kind      []string `help:"Print only changes to these kinds of record, such as host or tag."`
	Prefix    string   `placeholder:"TEXT" help:"Print only changes to records whose key starts with this text."`
	Where     *string  `short:"w" placeholder:"FILTER" help:"Print only changes to records that match before or after the change, such as \"tag = 'web'\"."`
	Bootstrap bool     `help:"Print all existing records first, unless the watch can resume from --after. A line with the op RESET means: discard everything printed earlier."`
	JSON      bool     `name:"json" help:"Print JSON Lines. This is the default when the output is not a terminal."`
	remote
}

const watchSubscription = `subscription (
	$after: Cursor, $kind: [ChangeKind!], $prefix: String, $where: Filter, $bootstrap: Boolean!
) {
	changes(after: $after, kinds: $kind, keyPrefix: $prefix, where: $where, bootstrap: $bootstrap) {
		cursor reset changes { kind op key previousKey at author entered left before after }
	}
}`

// changeBatch is one event of watchSubscription.
type changeBatch struct {
	Cursor  string
	Reset   bool
	Changes []watchedChange
}

type watchedChange struct {
	// Cursor is the position after the change's whole batch. Several changes can share a cursor, and it is safe to
	// resume from that cursor only after the last of them has been handled.
	Cursor      string          `json:"cursor"`
	Kind        string          `json:"kind"`
	Op          string          `json:"op"`
	Key         string          `json:"key"`
	PreviousKey string          `json:"previousKey,omitempty"`
	Entered     bool            `json:"entered"`
	Left        bool            `json:"left"`
	At          time.Time       `json:"at"`
	Author      string          `json:"author"`
	Before      json.RawMessage `json:"before"`
	After       json.RawMessage `json:"after"`
}

// text formats the change as one line for a terminal.
func (c watchedChange) text() string {
	key := c.Key
	if c.PreviousKey != "" {
		key += " (was " + c.PreviousKey + ")"
	}
	if c.Left {
		key += " (left the filter)"
	} else if c.Entered && c.Op == "UPDATED" {
		key += " (entered the filter)"
	}
	at := c.At.Local().Format(time.TimeOnly)
	return fmt.Sprintf("%s  %-8s %-4s %s  by %s", at, c.Op, c.Kind, printable(key), printable(c.Author))
}

// Run fails if the first stream cannot be opened. After that, whenever a node goes away, it resumes at the next URL.
func (c watchCommand) Run(ctx context.Context) error {
	graft, err := c.client(ctx)
	if err != nil {
		return err
	}

	w := watcher{flags: c, graft: graft, cursor: c.After}
	err = retry(ctx, w.reconnectPolicy, func() error { return w.follow(ctx) })
	if ctx.Err() != nil {
		return nil //nolint:nilerr // an interrupt is the normal way to end a watch
	}
	return err
}

// watcher is the state of a running graft watch, which lasts across reconnections.
type watcher struct {
	flags watchCommand
	graft client.Client
	// cursor is the position after the last batch.
	cursor string
	// started is true once any stream has delivered a batch.
	started bool
	// streamDelivered is true if the latest stream has delivered a batch.
	streamDelivered bool
}

// reconnectPolicy is the retryPolicy of a watch. It always waits for an overloaded cluster. Once the watch has
// started, it also reconnects after a broken connection or an Unavailable error.
func (w *watcher) reconnectPolicy(err error, _ int) (time.Duration, bool) {
	known := fault.From(err)
	disconnected := known == nil || known.Code == fault.Unavailable

	pause := shortRetryPause
	if isOverloaded(err) {
		pause = retryAfter(err)
		if !w.started {
			note("waiting, since %v", err)
		}
	} else if !w.started || !disconnected {
		return 0, false
	}

	if w.streamDelivered {
		note("%v; resuming after %s", err, w.cursor)
	}
	w.graft = preferNextNode(w.graft)
	return pause, true
}

// follow opens one stream and prints its changes. A watch has no natural end, so follow always returns an error.
func (w *watcher) follow(ctx context.Context) error {
	w.streamDelivered = false
	for response, err := range w.graft.Subscribe(ctx, w.request()) {
		if err != nil {
			return err
		}
		var data struct{ Changes changeBatch }
		if err := response.Decode(&data); err != nil {
			return err
		}

		batch := data.Changes
		if !w.started && !batch.Reset {
			note("watching after %s", batch.Cursor)
		}
		w.cursor = batch.Cursor
		w.started = true
		w.streamDelivered = true
		if err := w.printBatch(batch); err != nil {
			// Without an error code, reconnectPolicy would mistake this error for a broken connection.
			return fault.New(fault.Internal, "cannot print: %v", err)
		}
	}
	return fault.New(fault.Unavailable, "the node ended the stream")
}

// request returns the subscription that continues after the watcher's cursor.
func (w *watcher) request() client.Request {
	variables := client.Variables{
		"prefix":    w.flags.Prefix,
		"where":     filterInput(w.flags.Where),
		"bootstrap": w.flags.Bootstrap,
	}
	if w.cursor != "" {
		variables["after"] = w.cursor
	}
	if len(w.flags.Kind) > 0 {
		variables["kind"] = enumValues(w.flags.Kind)
	}
	return client.Request{Query: watchSubscription, Variables: variables}
}

func (w *watcher) printBatch(batch changeBatch) error {
	out := output{JSON: w.flags.JSON || !isTerminal(os.Stdout)}
	if batch.Reset {
		reset := map[string]string{"cursor": batch.Cursor, "op": "RESET"}
		if err := out.print(reset, "The current state:"); err != nil {
			return err
		}
	}
	for _, change := range batch.Changes {
		change.Cursor = batch.Cursor
		if err := out.print(change, change.text()); err != nil {
			return err
		}
	}
	return nil
}
