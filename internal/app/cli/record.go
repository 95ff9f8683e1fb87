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

// A record is a host or a tag. Most commands of graft hosts and graft tags work alike, so they are written once, with
// one of these types as the type parameter K.
type (
	hostRecord struct{}
	tagRecord  struct{}
	recordKind interface{ hostRecord | tagRecord }
)

func isHost[K recordKind]() bool {
	_, ok := any(K{}).(hostRecord)
	return ok
}

// recordCommands are the commands that hosts and tags share. In the help, ${record} becomes "host" or "tag".
type recordCommands[K recordKind] struct {
	Set      setCommand[K]      `cmd:"" help:"Create a ${record}, or change values in its config."`
	Edit     editCommand[K]     `cmd:"" help:"Edit a ${record} as YAML in $$EDITOR."`
	History  historyCommand[K]  `cmd:"" help:"List the versions of a ${record}, with who made each change."`
	Diff     diffCommand[K]     `cmd:"" help:"Compare two versions of a ${record}."`
	Rollback rollbackCommand[K] `cmd:"" help:"Restore an earlier version of a ${record}, even of a deleted one."`
	Rename   renameCommand[K]   `cmd:"" help:"Rename a ${record}."`
	Delete   deleteCommand[K]   `cmd:"" help:"Delete a ${record}. Its history is kept."`
	Access   accessCommand[K]   `cmd:"" help:"Show or set who may change one ${record}, or all ${record}s."`
}

// recordTarget is embedded by the commands that act on one host or tag.
type recordTarget[K recordKind] struct {
	Name string `arg:"" help:"The ${record}'s name. Write a tag outside the default namespace as NAMESPACE/NAME."`
	output
	remote
}

// noun returns "host" or "tag", for messages.
func (recordTarget[K]) noun() string {
	if isHost[K]() {
		return "host"
	}
	return "tag"
}

// field returns the text of a GraphQL root field, with the record's name and the given arguments as its arguments.
// hostField is the field's name for a host, such as renameHost. For a tag, that name becomes renameTag.
func (r recordTarget[K]) field(hostField, arguments string) string {
	if isHost[K]() {
		return fmt.Sprintf("%s(name: %s %s)", hostField, rawjson.Quote(r.Name), arguments)
	}
	tagField := strings.NewReplacer("host", "tag", "Host", "Tag").Replace(hostField)
	namespace, name := hosts.SplitName(r.Name)
	return fmt.Sprintf("%s(namespace: %s name: %s %s)",
		tagField, rawjson.Quote(namespace), rawjson.Quote(name), arguments)
}

// find fetches the given GraphQL fields of the record. The result is null if the record does not exist.
func (r recordTarget[K]) find(ctx context.Context, fields string) (gjson.Result, error) {
	query := fmt.Sprintf("{ %s { %s } }", r.field("host", ""), fields)
	found, err := call[json.RawMessage](ctx, r.remote, query, nil)
	return gjson.ParseBytes(found), err
}

// findExisting is like find, but fails if the record does not exist.
func (r recordTarget[K]) findExisting(ctx context.Context, fields string) (gjson.Result, error) {
	found, err := r.find(ctx, fields)
	if err == nil && !found.IsObject() {
		return found, r.notFound()
	}
	return found, err
}

func (r recordTarget[K]) notFound() error {
	return fault.New(fault.NotFound, "there is no %s %s", r.noun(), fault.Quote(r.Name))
}

// printRecord fetches the given GraphQL fields of the record, and prints them as YAML or JSON.
func (r recordTarget[K]) printRecord(ctx context.Context, fields string) error {
	found, err := r.findExisting(ctx, fields)
	if err != nil {
		return err
	}
	record := displayForm([]byte(found.Raw))
	if r.JSON {
		return printJSON(record)
	}
	_, err = os.Stdout.Write(hostfile.ToYAML(record))
	return err
}

// displayForm prepares a fetched record for printing. A host stays as it is. A tag gets its full name in place of
// namespace and name, and its children as a list of names. The JSON is built as text, to keep the keys in order.
func displayForm(raw []byte) json.RawMessage {
	record := gjson.ParseBytes(raw)
	namespace := record.Get("namespace")
	if !namespace.Exists() {
		return raw
	}
	name := fullTagName(namespace.Str, record.Get("name").Str)
	otherKeys := record.Get(`{version,priority,"children":children.#.name,config}`).Raw
	return fmt.Appendf(nil, `{"name":%s,%s`, rawjson.Quote(name), strings.TrimPrefix(otherKeys, "{"))
}

// recordChange is embedded by the commands that make a new version of a host or tag.
type recordChange[K recordKind] struct {
	recordTarget[K]
	Message   string `short:"m" placeholder:"TEXT" help:"The reason for the change, which is kept in the history."`
	IfVersion *int64 `placeholder:"N" help:"Fail unless the ${record} is at this version. With 0, fail if the ${record} exists."`
}

// versionSelection selects the fields of a changed record that printVersion needs.
const versionSelection = "{ name version }"

// mutate runs a mutation on the record, and returns the result. hostField and arguments are passed to
// recordTarget.field. selection is empty for a mutation that returns a scalar.
func (c recordChange[K]) mutate(ctx context.Context, hostField, arguments, selection string) (gjson.Result, error) {
	field := c.field(hostField, arguments+" message: $message ifVersion: $ifVersion")
	mutation := fmt.Sprintf("mutation ($message: String, $ifVersion: Long) { %s %s }", field, selection)
	variables := client.Variables{"message": c.Message, "ifVersion": c.IfVersion}
	result, err := callIdempotent[json.RawMessage](ctx, c.remote, mutation, variables)
	return gjson.ParseBytes(result), err
}

// printVersion tells the user which version a change has produced.
func (c recordChange[K]) printVersion(changed gjson.Result) error {
	// This works for a host too. Its name has no slash, so SplitName returns the default namespace, which fullTagName
	// leaves out.
	namespace, _ := hosts.SplitName(c.Name)
	name := fullTagName(namespace, changed.Get("name").Str)
	text := fmt.Sprintf("The %s %s is at version %d.", c.noun(), name, changed.Get("version").Int())
	return c.print(json.RawMessage(changed.Raw), text)
}

type rollbackCommand[K recordKind] struct {
	recordChange[K]
	Version int64 `arg:"" help:"The version to restore, as graft ${record}s history shows it."`
}

func (c rollbackCommand[K]) Run(ctx context.Context) error {
	restored, err := c.mutate(ctx, "rollbackHost", fmt.Sprint("version: ", c.Version), versionSelection)
	if err != nil {
		return err
	}
	return c.printVersion(restored)
}

type renameCommand[K recordKind] struct {
	recordChange[K]
	To string `arg:"" help:"The new name."`
}

func (c renameCommand[K]) Run(ctx context.Context) error {
	if !isHost[K]() {
		// The user may repeat the tag's namespace in the new name, but the mutation takes the name alone.
		namespace, _ := hosts.SplitName(c.Name)
		c.To = strings.TrimPrefix(c.To, namespace+"/")
	}
	renamed, err := c.mutate(ctx, "renameHost", "to: "+rawjson.Quote(c.To), versionSelection)
	if err != nil {
		return err
	}
	return c.printVersion(renamed)
}

type deleteCommand[K recordKind] struct{ recordChange[K] }

func (c deleteCommand[K]) Run(ctx context.Context) error {
	deleted, err := c.mutate(ctx, "deleteHost", "", "")
	if err != nil {
		return err
	}
	if !deleted.Bool() {
		return c.notFound()
	}
	return c.print(true, fmt.Sprintf("Deleted the %s %s. A rollback brings it back.", c.noun(), c.Name))
}
