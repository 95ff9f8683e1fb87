package cli

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
)

type watchCommand struct {
	After     string   `placeholder:"CURSOR" help:"Start behind this cursor, and not from now."`
	Kind      []string `help:"Only these kinds of record, such as host or tag."`
	Prefix    string   `placeholder:"TEXT" help:"Only keys that start with this."`
	Where     *string  `short:"w" placeholder:"FILTER" help:"Only records that match, before or after, such as \"tag = 'web'\"."`
	Bootstrap bool     `help:"Print the current state first, unless --after can be honoured. A line with the op RESET says to drop what came before."`
	JSON      bool     `name:"json" help:"Print JSON Lines, as is done anyway when the output is not a terminal."`
	remote
}

const watchDocument = `subscription ($after: Cursor, $kind: [ChangeKind!], $prefix: String, $where: Filter, $bootstrap: Boolean!) {
	changes(after: $after, kinds: $kind, keyPrefix: $prefix, where: $where, bootstrap: $bootstrap) {
		cursor reset changes { kind op key previousKey at author entered left before after }
	}
}`

type watchedChange struct {
	// Cursor is behind the change's batch, so only the last line with one cursor is a place to resume.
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

func (c watchedChange) line() string {
	key := c.Key
	if c.PreviousKey != "" {
		key += " (was " + c.PreviousKey + ")"
	}
	if c.Left {
		key += " (left the filter)"
	} else if c.Entered && c.Op == "UPDATED" {
		key += " (entered the filter)"
	}
	return fmt.Sprintf("%s  %-8s %-4s %s  by %s", c.At.Local().Format(time.TimeOnly), c.Op, c.Kind, printable(key), printable(c.Author))
}

// Run fails if it cannot begin. Once it has, it resumes at the next URL whenever its node goes away.
func (c *watchCommand) Run(ctx context.Context) error {
	graft, err := c.client(ctx)
	if err != nil {
		return err
	}
	for began := false; ; {
		heard, err := c.follow(ctx, graft, began)
		began = began || heard
		if ctx.Err() != nil {
			return nil //nolint:nilerr // an interrupt is how a watch ends
		}
		pause := 250 * time.Millisecond
		switch known := fault.From(err); {
		case known != nil && known.Reason == fault.Overloaded:
			pause = known.RetryAfter
			if !began {
				note("waiting, since %v", err)
			}
		case !began || known != nil && known.Code != fault.Unavailable:
			return err
		}
		if heard {
			note("%v; resuming after %s", err, c.After)
		}
		graft.URLs = append(graft.URLs[1:], graft.URLs[0])
		select {
		case <-time.After(pause):
		case <-ctx.Done():
		}
	}
}

// follow prints one stream, and moves After along. It reports whether a batch came.
func (c *watchCommand) follow(ctx context.Context, graft client.Client, resumed bool) (heard bool, _ error) {
	variables := client.Variables{"prefix": c.Prefix, "where": filterOf(c.Where), "bootstrap": c.Bootstrap}
	if c.After != "" {
		variables["after"] = c.After
	}
	if len(c.Kind) > 0 {
		variables["kind"] = enumValues(c.Kind)
	}
	out := output{JSON: c.JSON || !isTerminal(os.Stdout)}
	for response, err := range graft.Subscribe(ctx, client.Request{Query: watchDocument, Variables: variables}) {
		var data struct {
			Changes struct {
				Cursor  string
				Reset   bool
				Changes []watchedChange
			}
		}
		if err == nil {
			err = response.Decode(&data)
		}
		if err != nil {
			return heard, err
		}
		if c.After = data.Changes.Cursor; !heard && !resumed && !data.Changes.Reset {
			note("watching after %s", c.After)
		}
		if heard = true; data.Changes.Reset {
			if err := out.print(map[string]string{"cursor": c.After, "op": "RESET"}, "The current state:"); err != nil {
				return heard, fault.New(fault.Internal, "cannot print: %v", err)
			}
		}
		for _, change := range data.Changes.Changes {
			change.Cursor = c.After
			if err := out.print(change, change.line()); err != nil {
				return heard, fault.New(fault.Internal, "cannot print: %v", err)
			}
		}
	}
	return heard, fault.New(fault.Unavailable, "the node ended the stream")
}

// filterOf returns the Filter of a flag, or nil.
func filterOf(text *string) any {
	if text == nil {
		return nil
	}
	return client.Variables{"expr": text}
}

// enumValues spells words such as cache-entry as GraphQL does.
func enumValues(words []string) []string {
	return strings.Fields(strings.ToUpper(strings.ReplaceAll(strings.Join(words, " "), "-", "_")))
}
