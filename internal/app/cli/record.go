package cli

import (
	"context"
	"encoding/json"
	"fmt"
	"os"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/files/hostfile"
)

// The kinds of record in the inventory.
type (
	ofHost     struct{}
	ofTag      struct{}
	recordKind interface{ ofHost | ofTag }
)

// recordCommands are those that hosts and tags both have.
type recordCommands[K recordKind] struct {
	Set      setCommand[K]      `cmd:"" help:"Create one, or change values in its config."`
	Edit     editCommand[K]     `cmd:"" help:"Change one as YAML, in $$EDITOR."`
	History  historyCommand[K]  `cmd:"" help:"List its revisions."`
	Diff     diffCommand[K]     `cmd:"" help:"Show what differs between two of its versions."`
	Rollback rollbackCommand[K] `cmd:"" help:"Go back to an earlier version, also after a deletion."`
	Rename   renameCommand[K]   `cmd:"" help:"Give one another name."`
	Delete   deleteCommand[K]   `cmd:"" help:"Delete one. Its history stays."`
	Access   accessCommand[K]   `cmd:"" help:"Show or change who may change one, or all."`
}

// record is embedded by the commands on one host or tag.
type record[K recordKind] struct {
	Name string `arg:"" help:"Its name. That of a tag outside the namespace tags is NAMESPACE/NAME."`
	output
	remote
}

func isHost[K recordKind]() bool {
	_, ok := any(K{}).(ofHost)
	return ok
}

func (record[K]) noun() string { return map[bool]string{true: "host", false: "tag"}[isHost[K]()] }

// field returns a root field of the record, with its name as literals and some more arguments. In the pattern, host or
// Host stands for tag or Tag too.
func (r record[K]) field(pattern, more string) string {
	if isHost[K]() {
		return fmt.Sprintf("%s(name: %s %s)", pattern, rawjson.Quote(r.Name), more)
	}
	namespace, name := hosts.SplitName(r.Name)
	return fmt.Sprintf("%s(namespace: %s name: %s %s)", strings.NewReplacer("host", "tag", "Host", "Tag").Replace(pattern), rawjson.Quote(namespace), rawjson.Quote(name), more)
}

// find returns null if there is none.
func (r record[K]) find(ctx context.Context, fields string) (gjson.Result, error) {
	found, err := ask[json.RawMessage](ctx, r.remote, "{ "+r.field("host", "")+" { "+fields+" } }", nil)
	return gjson.ParseBytes(found), err
}

func (r record[K]) missing() error {
	return fault.New(fault.NotFound, "there is no %s %s", r.noun(), fault.Quote(r.Name))
}

func (r record[K]) need(ctx context.Context, fields string) (gjson.Result, error) {
	found, err := r.find(ctx, fields)
	if err == nil && !found.IsObject() {
		err = r.missing()
	}
	return found, err
}

// plainRecord gives a tag its full name, and its children as names. Its keys keep their order.
func plainRecord(raw []byte) json.RawMessage {
	found := gjson.ParseBytes(raw)
	if !found.Get("namespace").Exists() {
		return raw
	}
	return fmt.Appendf(nil, `{"name":%s,%s`, rawjson.Quote(fullTagName(found.Get("namespace").Str, found.Get("name").Str)),
		found.Get(`{version,priority,"children":children.#.name,config}`).Raw[1:])
}

func (r record[K]) show(ctx context.Context, fields string) error {
	found, err := r.need(ctx, fields)
	if plain := plainRecord([]byte(found.Raw)); err == nil && r.JSON {
		err = r.print(plain, "")
	} else if err == nil {
		_, err = os.Stdout.Write(hostfile.ToYAML(plain))
	}
	return err
}

// change is embedded by the commands that make a revision.
type change[K recordKind] struct {
	record[K]
	Message   string `short:"m" placeholder:"TEXT" help:"Why, for the revision."`
	IfVersion *int64 `placeholder:"N" help:"Fail unless it is at this version; 0 means that it must not exist."`
}

// send runs a mutation that takes the record's name, and returns its result.
func (c change[K]) send(ctx context.Context, pattern, more, fields string) (gjson.Result, error) {
	result, err := askOnce[json.RawMessage](ctx, c.remote, "mutation ($message: String, $ifVersion: Long) { "+c.field(pattern, more+" message: $message ifVersion: $ifVersion")+fields+" }",
		client.Variables{"message": c.Message, "ifVersion": c.IfVersion})
	return gjson.ParseBytes(result), err
}

const versionFields = " { name version }"

func (c change[K]) report(result gjson.Result, err error) error {
	if err != nil {
		return err
	}
	namespace, _ := hosts.SplitName(c.Name) // a host's name has none
	return c.print(json.RawMessage(result.Raw), fmt.Sprintf("The %s %s is at version %d.", c.noun(), fullTagName(namespace, result.Get("name").Str), result.Get("version").Int()))
}

type rollbackCommand[K recordKind] struct {
	change[K]
	Version int64 `arg:"" help:"The version to return to."`
}

func (c rollbackCommand[K]) Run(ctx context.Context) error {
	return c.report(c.send(ctx, "rollbackHost", fmt.Sprint("version: ", c.Version), versionFields))
}

type renameCommand[K recordKind] struct {
	change[K]
	To string `arg:"" help:"Its new name."`
}

func (c renameCommand[K]) Run(ctx context.Context) error {
	if namespace, _ := hosts.SplitName(c.Name); !isHost[K]() {
		c.To = strings.TrimPrefix(c.To, namespace+"/")
	}
	return c.report(c.send(ctx, "renameHost", "to: "+rawjson.Quote(c.To), versionFields))
}

type deleteCommand[K recordKind] struct{ change[K] }

func (c deleteCommand[K]) Run(ctx context.Context) error {
	deleted, err := c.send(ctx, "deleteHost", "", "")
	if err != nil {
		return err
	} else if !deleted.Bool() {
		return c.missing()
	}
	return c.print(true, fmt.Sprintf("Deleted the %s %s. A rollback brings it back.", c.noun(), c.Name))
}
