package cli

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/files/hostfile"
)

// defaultTagPriority is the priority of a tag for which none has been set.
const defaultTagPriority = 1

// draft is a host or tag that a command is changing. Its fields are those of the GraphQL types HostInput and TagInput.
// Tags applies only to a host, Config to both kinds, and the other fields only to a tag.
type draft struct {
	Tags        []string        `json:"tags,omitzero"`
	Priority    *int32          `json:"priority,omitzero"`
	Children    []string        `json:"children,omitzero"`
	Config      json.RawMessage `json:"config"`
	AddHosts    []string        `json:"addHosts,omitzero"`
	RemoveHosts []string        `json:"removeHosts,omitzero"`
}

// withName returns the list with name in it exactly once, at the end.
func withName(names []string, name string) []string {
	return append(withoutName(names, name), name)
}

func withoutName(names []string, name string) []string {
	return slices.DeleteFunc(names, func(other string) bool { return other == name })
}

// load fetches the record as a draft. It also returns the version to pass to save: the value of --if-version, or else
// the record's current version. For a record that does not exist, the draft is empty and the version is 0.
func (c recordChange[K]) load(ctx context.Context) (d draft, version int64, _ error) {
	fields := tagFields
	if isHost[K]() {
		fields = "version tagNames config"
	}
	found, err := c.find(ctx, fields)
	if err != nil {
		return draft{}, 0, err
	}

	d.Config = []byte(cmp.Or(found.Get("config").Raw, "{}"))
	if isHost[K]() {
		d.Tags = unqualifiedNames(found.Get("tagNames"))
	} else {
		d.Children = unqualifiedNames(found.Get("children.#.name"))
		d.Priority = new(int32(defaultTagPriority))
		if priority := found.Get("priority"); priority.Exists() {
			d.Priority = new(int32(priority.Int()))
		}
	}

	if c.IfVersion != nil {
		return d, *c.IfVersion, nil
	}
	return d, found.Get("version").Int(), nil
}

// unqualifiedNames returns the names in a JSON list, except the names with a NAMESPACE/ prefix. The result is never
// nil.
func unqualifiedNames(list gjson.Result) []string {
	names := []string{}
	for _, name := range list.Array() {
		if !strings.Contains(name.Str, "/") {
			names = append(names, name.Str)
		}
	}
	return names
}

// save writes a draft. It fails with a Conflict unless the record is still at the given version.
func (c recordChange[K]) save(ctx context.Context, d draft, version int64) (gjson.Result, error) {
	mutation := "mutation ($input: HostInput!) { putHost(input: $input) " + versionSelection + " }"
	fields := client.Variables{"name": c.Name, "ifVersion": version, "message": c.Message}
	if !isHost[K]() {
		mutation = "mutation ($input: TagInput!) { putTag(input: $input) " + versionSelection + " }"
		fields["namespace"], fields["name"] = hosts.SplitName(c.Name)
	}

	input := rawjson.Merge(rawjson.MustEncode(d), rawjson.MustEncode(fields))
	saved, err := callIdempotent[json.RawMessage](ctx, c.remote, mutation, client.Variables{"input": input.JSON()})
	return gjson.ParseBytes(saved), err
}

// update loads the record, applies edit, saves the result and prints the new version. If someone else changes the
// record in between, update starts again, unless --if-version was given.
func (c recordChange[K]) update(ctx context.Context, edit func(*draft) error) error {
	const maxAttempts = 50
	onConflict := func(err error, failures int) (time.Duration, bool) {
		return 0, fault.CodeOf(err) == fault.Conflict && c.IfVersion == nil && failures < maxAttempts
	}

	var saved gjson.Result
	err := retry(ctx, onConflict, func() error {
		d, version, err := c.load(ctx)
		if err != nil {
			return err
		}
		if err := edit(&d); err != nil {
			return err
		}
		saved, err = c.save(ctx, d, version)
		return err
	})
	if err != nil {
		return err
	}
	return c.printVersion(saved)
}

type setCommand[K recordKind] struct {
	recordChange[K]
	Values []string `arg:"" optional:"" sep:"none" placeholder:"PATH=VALUE" help:"The config values to set, such as net.ip=10.0.0.7 or ram_gb=32. A value's type is inferred as in a CSV import. A value in double quotes is always text."`
	Unset  []string `placeholder:"PATH" help:"Remove these keys from the config."`
	Tag    []string `placeholder:"NAME" help:"Add the host to these tags. For hosts only."`
	Untag  []string `placeholder:"NAME" help:"Remove the host from these tags. For hosts only."`
}

func (c setCommand[K]) Run(ctx context.Context) error {
	for _, tag := range slices.Concat(c.Tag, c.Untag) {
		if !isHost[K]() || strings.Contains(tag, "/") {
			return errors.New("--tag and --untag are for a host's tags in the namespace tags: " +
				"for others, use graft tags add and remove")
		}
	}

	// A command that only removes things must not create the record.
	adds := len(c.Values) > 0 || len(c.Tag) > 0
	removes := len(c.Unset) > 0 || len(c.Untag) > 0
	if removes && !adds {
		if _, err := c.findExisting(ctx, "name"); err != nil {
			return err
		}
	}
	return c.update(ctx, c.applyTo)
}

// applyTo makes the changes that the arguments and flags ask for.
func (c setCommand[K]) applyTo(d *draft) (err error) {
	for _, assignment := range c.Values {
		path, value, ok := strings.Cut(assignment, "=")
		if !ok {
			return fmt.Errorf("write PATH=VALUE, not %q", assignment)
		}
		d.Config, err = rawjson.Patch(d.Config, path, hostfile.ParseArgument(value))
		if err != nil {
			return err
		}
	}
	for _, path := range c.Unset {
		d.Config, err = rawjson.Patch(d.Config, path, nil)
		if err != nil {
			return err
		}
	}

	for _, tag := range c.Tag {
		d.Tags = withName(d.Tags, tag)
	}
	for _, tag := range c.Untag {
		d.Tags = withoutName(d.Tags, tag)
	}
	return nil
}
