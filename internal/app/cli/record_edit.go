package cli

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/files/hostfile"
	"github.com/graft/graft/internal/files/textfile"
)

// draft is a host or a tag while it is changed, as their inputs have them.
type draft struct {
	Tags        []string        `json:"tags,omitzero"`
	Priority    *int32          `json:"priority,omitzero"`
	Children    []string        `json:"children,omitzero"`
	Config      json.RawMessage `json:"config"`
	AddHosts    []string        `json:"addHosts,omitzero"`
	RemoveHosts []string        `json:"removeHosts,omitzero"`
}

func withOrWithout(names []string, name string, with bool) []string {
	if names = slices.DeleteFunc(names, func(other string) bool { return other == name }); with {
		return append(names, name)
	}
	return names
}

// load returns an empty draft, and version 0, if there is no such record.
func (c change[K]) load(ctx context.Context) (d draft, version int64, _ error) {
	found, err := c.find(ctx, map[bool]string{true: "version tagNames config", false: tagFields}[isHost[K]()])
	names := []string{}
	for _, name := range slices.Concat(found.Get("tagNames").Array(), found.Get("children.#.name").Array()) {
		if !strings.Contains(name.Str, "/") {
			names = append(names, name.Str)
		}
	}
	if d.Config = []byte(cmp.Or(found.Get("config").Raw, "{}")); isHost[K]() {
		d.Tags = names
	} else {
		d.Children, d.Priority = names, new(int32(gjson.Parse(cmp.Or(found.Get("priority").Raw, "1")).Int()))
	}
	return d, *cmp.Or(c.IfVersion, new(found.Get("version").Int())), err
}

func (c change[K]) save(ctx context.Context, d draft, version int64) (gjson.Result, error) {
	query, fields := "mutation ($input: HostInput!) { putHost", client.Variables{"name": c.Name, "ifVersion": version, "message": c.Message}
	if !isHost[K]() {
		query = "mutation ($input: TagInput!) { putTag"
		fields["namespace"], fields["name"] = hosts.SplitName(c.Name)
	}
	saved, err := askOnce[json.RawMessage](ctx, c.remote, query+"(input: $input)"+versionFields+" }", client.Variables{"input": rawjson.Merge(rawjson.MustEncode(d), rawjson.MustEncode(fields)).JSON()})
	return gjson.ParseBytes(saved), err
}

// update starts again if another change comes between.
func (c change[K]) update(ctx context.Context, edit func(*draft) error) error {
	for try := 1; ; try++ {
		d, version, err := c.load(ctx)
		if err = cmp.Or(err, edit(&d)); err != nil {
			return err
		}
		if saved, err := c.save(ctx, d, version); fault.CodeOf(err) != fault.Conflict || c.IfVersion != nil || try == 50 {
			return c.report(saved, err)
		}
	}
}

type setCommand[K recordKind] struct {
	change[K]
	Values []string `arg:"" optional:"" sep:"none" placeholder:"PATH=VALUE" help:"Such as net.ip=10.0.0.7 or ram_gb=32. A value is typed as a CSV cell is; in double quotes it is text."`
	Unset  []string `placeholder:"PATH" help:"Remove these keys."`
	Tag    []string `placeholder:"NAME" help:"Put a host into these tags."`
	Untag  []string `placeholder:"NAME" help:"Take a host out of these."`
}

func (c setCommand[K]) Run(ctx context.Context) error {
	if tags := slices.Concat(c.Tag, c.Untag); len(tags) > 0 && !isHost[K]() || strings.Contains(strings.Join(tags, ""), "/") {
		return errors.New("--tag and --untag are for a host's tags in the namespace tags: for others, use graft tags add and remove")
	}
	if len(c.Values)+len(c.Tag) == 0 && len(c.Unset)+len(c.Untag) > 0 { // only removing creates nothing
		if _, err := c.need(ctx, "name"); err != nil {
			return err
		}
	}
	return c.update(ctx, func(d *draft) (err error) {
		for i := 0; i < len(c.Values) && err == nil; i++ {
			path, value, ok := strings.Cut(c.Values[i], "=")
			if d.Config, err = rawjson.Patch(d.Config, path, hostfile.Typed(value)); !ok {
				return fmt.Errorf("write PATH=VALUE, not %q", c.Values[i])
			}
		}
		for i := 0; i < len(c.Unset) && err == nil; i++ {
			d.Config, err = rawjson.Patch(d.Config, c.Unset[i], nil)
		}
		for i, tag := range slices.Concat(c.Tag, c.Untag) {
			d.Tags = withOrWithout(d.Tags, tag, i < len(c.Tag))
		}
		return err
	})
}

type editCommand[K recordKind] struct{ change[K] }

func (c editCommand[K]) Run(ctx context.Context) error {
	d, version, err := c.load(ctx)
	if err != nil {
		return err
	}
	file, err := os.CreateTemp("", "graft-*.yaml")
	if err != nil {
		return err
	}
	heading := fmt.Sprintf("# The %s %s, at version %d. To change nothing, leave this as it is or empty it.\n", c.noun(), printable(c.Name), version)
	before := append([]byte(heading), hostfile.ToYAML(rawjson.MustEncode(d))...)
	_, err = file.Write(before)
	if err = errors.Join(err, file.Close()); err == nil {
		err = runEditor(ctx, file.Name())
	}
	after, unread := os.ReadFile(file.Name())
	if err == nil && !bytes.Equal(before, after) {
		err = cmp.Or(unread, c.apply(ctx, d, version, after))
	} else if err == nil {
		err = c.print(nil, "Nothing was changed.")
	}
	if err != nil && !bytes.Equal(before, after) {
		return fmt.Errorf("%w; your text is in %s", err, file.Name())
	}
	return errors.Join(err, os.Remove(file.Name()))
}

// runEditor lets the shell split the user's own $EDITOR, as git does.
func runEditor(ctx context.Context, file string) error {
	editor := cmp.Or(os.Getenv("VISUAL"), os.Getenv("EDITOR"), map[bool]string{true: "notepad", false: "vi"}[runtime.GOOS == "windows"])
	words := []string{"sh", "-c", editor + ` "$1"`, "sh"}
	if runtime.GOOS == "windows" {
		words = strings.Fields(editor)
	}
	command := exec.CommandContext(context.WithoutCancel(ctx), words[0], append(words[1:], file)...) // Ctrl-C is the editor's
	command.Stdin, command.Stdout, command.Stderr = os.Stdin, os.Stdout, os.Stderr
	if err := command.Run(); err != nil {
		return fmt.Errorf("the editor %s has failed, so nothing was changed: %w", editor, err)
	}
	return nil
}

// apply leaves a part as it is if the text lacks it.
func (c editCommand[K]) apply(ctx context.Context, d draft, version int64, edited []byte) error {
	text, _, err := textfile.ReadAll(bytes.NewReader(edited), "", 4<<20)
	if err != nil && !errors.Is(err, textfile.ErrEmpty) {
		return err
	}
	value, err := hostfile.FromYAML(text)
	if err != nil {
		return err
	} else if string(value) == "null" {
		return c.print(nil, "Nothing was changed.")
	}
	parts := rawjson.Merge(rawjson.MustEncode(d))
	for key, given := range rawjson.Merge(value) {
		switch {
		case key == "name":
			return fmt.Errorf("the name cannot be edited: use graft %ss rename", c.noun())
		case parts[key] == "":
			return fmt.Errorf("a %s has no %s: its values belong under config", c.noun(), fault.Quote(key))
		case given == "null":
			given = map[string]string{"config": "{}", "priority": "1", "tags": "[]", "children": "[]"}[key]
		}
		parts[key] = given
	}
	if err := rawjson.Decode("the "+c.noun(), parts.JSON(), &d); err != nil {
		return err
	}
	saved, err := c.save(context.WithoutCancel(ctx), d, version)
	if fault.CodeOf(err) == fault.Conflict {
		return fault.New(fault.Conflict, "the %s has been changed since you opened it, so nothing was saved: see graft %ss diff %s", c.noun(), c.noun(), shellWord(c.Name))
	}
	return c.report(saved, err)
}
