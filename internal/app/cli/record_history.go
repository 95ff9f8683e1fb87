package cli

import (
	"context"
	"encoding/json"
	"fmt"
	"os"

	udiff "github.com/aymanbagabas/go-udiff"
	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/files/hostfile"
)

// latestVersion tells fetchRevisions to start at the record's newest version.
const latestVersion = 0

// fetchRevisions returns up to limit revisions of the record, newest first, starting at the version upTo. It selects
// the field version and the given GraphQL fields. If there are no revisions, fetchRevisions fails.
func (r recordTarget[K]) fetchRevisions(
	ctx context.Context, upTo int64, limit uint, fields string,
) ([]json.RawMessage, error) {
	arguments := fmt.Sprint("first: ", limit)
	if upTo > latestVersion {
		arguments += fmt.Sprint(" before: ", upTo+1)
	}
	query := fmt.Sprintf("{ %s { version %s } }", r.field("hostRevisions", arguments), fields)
	revisions, err := call[[]json.RawMessage](ctx, r.remote, query, nil)
	if err != nil {
		return nil, err
	}
	if len(revisions) == 0 {
		return nil, r.notFound()
	}
	return revisions, nil
}

type historyCommand[K recordKind] struct {
	recordTarget[K]
	Limit uint `default:"20" help:"How many versions to list, newest first. At most 10,000."`
}

func (c historyCommand[K]) Run(ctx context.Context) error {
	fields := "at author op name message"
	if c.JSON {
		fields += " tags priority config"
	}
	revisions, err := c.fetchRevisions(ctx, latestVersion, max(c.Limit, 1), fields)
	if err != nil {
		return err
	}
	return c.printTable(revisions, []column{
		{"Version", "version"},
		{"At", "at"},
		{"Author", "author"},
		{"Change", "op"},
		{"Name", "name"},
		{"Message", "message"},
	})
}

type diffCommand[K recordKind] struct {
	recordTarget[K]
	From *int64 `arg:"" optional:"" help:"The older version, or 0 for the time before the ${record} existed. Default: the version before the latest."`
	To   *int64 `arg:"" optional:"" help:"The newer version. Default: the latest."`
}

// diffSide is one of the two versions that a diff compares.
type diffSide struct {
	version int64
	// content is nil if the record did not exist at this version.
	content json.RawMessage
}

func (s diffSide) label() string {
	return fmt.Sprint("version ", s.version)
}

func (s diffSide) yaml() string {
	if s.content == nil {
		return ""
	}
	return string(hostfile.ToYAML(s.content))
}

func (c diffCommand[K]) Run(ctx context.Context) error {
	after, err := c.fetchSide(ctx, c.To)
	if err != nil {
		return err
	}
	if c.From == nil {
		previous, err := c.previousVersion(ctx, after.version)
		if err != nil {
			return err
		}
		c.From = &previous
	}
	before, err := c.fetchSide(ctx, c.From)
	if err != nil {
		return err
	}

	diff := udiff.Unified(before.label(), after.label(), before.yaml(), after.yaml())
	if c.JSON {
		return printJSON(map[string]any{
			"from":   before.version,
			"to":     after.version,
			"before": before.content,
			"after":  after.content,
			"diff":   diff,
		})
	}
	_, err = os.Stdout.WriteString(diff)
	return err
}

// fetchSide fetches one version of the record, or the latest if version is nil. Version 0 is the time before the
// record existed.
func (c diffCommand[K]) fetchSide(ctx context.Context, version *int64) (diffSide, error) {
	upTo := int64(latestVersion)
	if version != nil {
		if *version == 0 {
			return diffSide{}, nil
		}
		upTo = *version
	}
	revisions, err := c.fetchRevisions(ctx, upTo, 1, "name tags priority config")
	if err != nil {
		return diffSide{}, err
	}

	revision := gjson.ParseBytes(revisions[0])
	side := diffSide{version: revision.Get("version").Int()}
	if version != nil && *version != side.version {
		return diffSide{}, fault.New(fault.NotFound,
			"the %s %s has no version %d", c.noun(), fault.Quote(c.Name), *version)
	}
	isDeletion := !revision.Get("config").IsObject()
	if isDeletion {
		return side, nil
	}

	// In the revision of a tag, the field "tags" holds the tag's children.
	path := `{name,priority,"children":tags,config}`
	if isHost[K]() {
		path = "{name,tags,config}"
	}
	side.content = []byte(revision.Get(path).Raw)
	return side, nil
}

// previousVersion returns the version before the given one, or 0 before the first. It has to ask the server, because
// a rename can skip version numbers.
func (c diffCommand[K]) previousVersion(ctx context.Context, version int64) (int64, error) {
	if version <= 1 {
		return 0, nil
	}
	revisions, err := c.fetchRevisions(ctx, version-1, 1, "")
	if err != nil {
		return 0, err
	}
	return gjson.GetBytes(revisions[0], "version").Int(), nil
}
