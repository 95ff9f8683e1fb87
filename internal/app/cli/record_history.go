package cli

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"os"

	udiff "github.com/aymanbagabas/go-udiff"
	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/files/hostfile"
)

// revisions returns the newest ones up to a version, unless that is 0.
func (r record[K]) revisions(ctx context.Context, upTo int64, first uint, fields string) ([]json.RawMessage, error) {
	arguments := fmt.Sprint("first: ", first)
	if upTo > 0 {
		arguments += fmt.Sprint(" before: ", upTo+1)
	}
	list, err := ask[[]json.RawMessage](ctx, r.remote, "{ "+r.field("hostRevisions", arguments)+" { version "+fields+" } }", nil)
	if err == nil && len(list) == 0 {
		err = r.missing()
	}
	return list, err
}

type historyCommand[K recordKind] struct {
	record[K]
	Limit uint `default:"20" help:"How many, newest first, up to 10,000."`
}

func (c historyCommand[K]) Run(ctx context.Context) error {
	list, err := c.revisions(ctx, 0, max(c.Limit, 1), "at author op name message"+map[bool]string{true: " tags priority config"}[c.JSON])
	if err != nil {
		return err
	}
	return c.print(list, table(list, column{"Version", "version"}, column{"At", "at"}, column{"Author", "author"}, column{"Change", "op"}, column{"Name", "name"}, column{"Message", "message"}))
}

type diffCommand[K recordKind] struct {
	record[K]
	From *int64 `arg:"" optional:"" help:"A version, or 0 for nothing. By default the one before the last."`
	To   *int64 `arg:"" optional:"" help:"By default the last."`
}

// at returns a version as JSON, or nil for a deletion. With nil it takes the last.
func (c diffCommand[K]) at(ctx context.Context, version *int64) (content json.RawMessage, found int64, _ error) {
	if version != nil && *version == 0 {
		return nil, 0, nil
	}
	list, err := c.revisions(ctx, *cmp.Or(version, new(int64)), 1, "name tags priority config")
	if err != nil {
		return nil, 0, err
	}
	revision := gjson.ParseBytes(list[0])
	if found = revision.Get("version").Int(); version != nil && *version != found {
		return nil, 0, fault.New(fault.NotFound, "the %s %s has no version %d", c.noun(), fault.Quote(c.Name), *version)
	} else if !revision.Get("config").IsObject() {
		return nil, found, nil
	}
	return []byte(revision.Get(map[bool]string{true: "{name,tags,config}", false: `{name,priority,"children":tags,config}`}[isHost[K]()]).Raw), found, nil
}

// previous returns the version before another, or 0. A rename can skip some.
func (c diffCommand[K]) previous(ctx context.Context, version int64) (*int64, error) {
	if version <= 1 {
		return new(int64), nil
	}
	list, err := c.revisions(ctx, version-1, 1, "")
	if err != nil {
		return nil, err
	}
	return new(gjson.GetBytes(list[0], "version").Int()), nil
}

func (c diffCommand[K]) Run(ctx context.Context) error {
	after, to, err := c.at(ctx, c.To)
	if err != nil {
		return err
	}
	if c.From == nil {
		if c.From, err = c.previous(ctx, to); err != nil {
			return err
		}
	}
	before, from, err := c.at(ctx, c.From)
	if err != nil {
		return err
	}
	text := func(content json.RawMessage) string {
		if content == nil {
			return ""
		}
		return string(hostfile.ToYAML(content))
	}
	diff := udiff.Unified(fmt.Sprint("version ", from), fmt.Sprint("version ", to), text(before), text(after))
	if c.JSON {
		return c.print(map[string]any{"from": from, "to": to, "before": before, "after": after, "diff": diff}, "")
	}
	_, err = os.Stdout.WriteString(diff)
	return err
}
