package hostdb

import (
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"time"
	"unicode/utf8"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/files/hostfile"
)

// write sends a command that was planned from a view. It is called after the view has closed, because a view must not
// stay open while the node waits for the network.
type write func() error

func writeOf[R any](c *call, command engine.Command[R]) write {
	return func() error {
		_, err := cluster.Write(c.Context(), c.session, command)
		return err
	}
}

// change answers a request that changes an id. PUT sets the id, POST renames it, and DELETE deletes it.
func (c *call) change(at id) error {
	if err := c.session.AuthorizeAllowingStale(c.Context(), at.WriteScope()); err != nil {
		return err
	}
	if err := c.checkChange(at); err != nil {
		return err
	}
	if err := c.checkNewKey(at); err != nil {
		return err
	}
	if err := c.planAndWrite(at); err != nil {
		return err
	}

	status := http.StatusCreated
	if c.Method == http.MethodDelete {
		status = http.StatusOK
	}
	c.reply(status, "", time.Now())
	return nil
}

// planAndWrite reads a key and writes its change. If another request has changed the key in between, it starts again.
func (c *call) planAndWrite(at id) error {
	const maxAttempts = 50
	for attempt := 1; ; attempt++ {
		send, err := readView(c, at, func(v view) (write, error) { return v.plan(at) })
		if err != nil {
			return err
		}
		err = send()
		keyHasChanged := fault.CodeOf(err) == fault.Conflict && fault.From(err).Reason == hosts.Changed
		if !keyHasChanged || attempt == maxAttempts {
			return err
		}
		c.session.Release()
	}
}

// allowsMethod reports whether an HTTP method can change the id.
func (at id) allowsMethod(method string) bool {
	switch {
	case method != http.MethodPut && method != http.MethodPost && method != http.MethodDelete:
		return false
	case at.Name == "" && at.part != permsPart: // only the perms of a namespace can change
		return false
	case at.part == membersPart && (at.isHost() || len(at.record) > 1): // hosts lack members, and members lack fields
		return false
	case at.part != "" && at.isWhole(): // a whole list of members, or all perms, can only be replaced
		return method == http.MethodPut
	default:
		return true
	}
}

// checkChange validates the method and the parameters of a change.
func (c *call) checkChange(at id) error {
	isOneMember := at.part == membersPart && !at.isWhole()
	switch {
	case !at.allowsMethod(c.Method):
		return fault.New(notAllowed, "%s is not for %s", c.Method, fault.Quote(at.text))
	case strings.TrimSpace(c.Form.Get("log")) == "":
		return fault.New(fault.BadInput, "missing parameter: log")
	case !utf8.ValidString(at.text) || !utf8.ValidString(c.Form.Get("newname")):
		// JSON would replace the invalid bytes, and so store the value under a different name.
		return fault.New(fault.BadInput, "the id and newname must be UTF-8")
	case c.Method == http.MethodPost && c.Form.Get("newname") == "":
		return fault.New(fault.BadInput, "missing parameter: newname")
	case c.Method == http.MethodPut && !c.Form.Has("value") && !isOneMember:
		return fault.New(fault.BadInput, "missing parameter: value, which goes in a form or the query")
	}
	return nil
}

// checkNewKey refuses to give a key a name that starts with a dot. HostDB reserves such names, and a URL cannot reach
// some of them.
func (c *call) checkNewKey(at id) error {
	var name string
	switch c.Method {
	case http.MethodPut:
		name = at.Name
	case http.MethodPost:
		name = c.Form.Get("newname")
	}
	if at.part == "" && at.isWhole() && strings.HasPrefix(name, ".") {
		return fault.New(fault.BadInput, "the key %s must not start with a dot", fault.Quote(name))
	}
	return nil
}

// plan returns the write that makes the request's change.
func (v view) plan(at id) (write, error) {
	edit := hosts.Edit{Message: v.Form.Get("log")}
	// A PUT of a whole config may create the key. Any other change must fail if the key changes after this view.
	putsWholeConfig := v.Method == http.MethodPut && at.part == "" && at.isWhole()
	if at.Name != "" && !putsWholeConfig {
		_, revision, err := v.key(at)
		if err != nil {
			return nil, err
		}
		edit.IfVersion = &revision.Version
	}
	host := hosts.HostEdit{Edit: edit, Name: at.Name}
	tag := hosts.TagEdit{Edit: edit, Namespace: at.Namespace, Name: at.Name}

	deletesKey := at.isWhole() && v.Method == http.MethodDelete
	renamesKey := at.isWhole() && v.Method == http.MethodPost
	switch {
	case at.part == membersPart:
		return v.planMembers(at, hosts.PutTag{TagEdit: tag})
	case deletesKey && at.isHost():
		return writeOf(v.call, hosts.DeleteHost{HostEdit: host}), nil
	case deletesKey:
		return writeOf(v.call, hosts.DeleteTag{TagEdit: tag}), nil
	case renamesKey && at.isHost():
		return writeOf(v.call, hosts.RenameHost{HostEdit: host, To: v.Form.Get("newname")}), nil
	case renamesKey:
		return writeOf(v.call, hosts.RenameTag{TagEdit: tag, To: v.Form.Get("newname")}), nil
	}

	document, err := v.editedDocument(at)
	switch {
	case err != nil:
		return nil, err
	case at.part == permsPart:
		return v.planPerms(at, document)
	case at.isHost():
		return writeOf(v.call, hosts.PutHost{HostEdit: host, Config: configOf(document)}), nil
	default:
		return writeOf(v.call, hosts.PutTag{TagEdit: tag, Config: configOf(document)}), nil
	}
}

// editedDocument returns the whole config or perms with the request's change applied.
func (v view) editedDocument(at id) (json.RawMessage, error) {
	const maxValueBytes = 1 << 20
	if len(v.Form.Get("value")) > maxValueBytes {
		return nil, fault.New(fault.LimitExceeded, "a value may have %d MiB", maxValueBytes>>20)
	}
	value, err := hostfile.FromHostDB(v.Form.Get("value"))
	if err != nil {
		return nil, fault.New(fault.BadInput, "the value cannot be read: %v", err)
	}
	if at.isWhole() {
		return value, nil
	}

	document, err := v.document(at)
	if err != nil {
		return nil, err
	}
	return v.editRecord(at, document, at.record, value)
}

// editRecord returns parent with the record at a path set, renamed or deleted, according to the request's method.
func (v view) editRecord(at id, parent json.RawMessage, path []string, value json.RawMessage) (json.RawMessage, error) {
	name := path[0]
	fields := rawjson.Merge(parent)
	old, exists := fields[name]
	mayCreate := len(path) == 1 && v.Method == http.MethodPut
	if !rawjson.IsObject(parent) || !exists && !mayCreate {
		return nil, at.notFound()
	}

	switch {
	case len(path) > 1:
		inner, err := v.editRecord(at, json.RawMessage(old), path[1:], value)
		if err != nil {
			return nil, err
		}
		fields[name] = string(inner)
	case v.Method == http.MethodPut:
		fields[name] = string(value)
	case v.Method == http.MethodPost:
		newName := v.Form.Get("newname")
		if fields[newName] != "" {
			return nil, fault.New(fault.BadInput, "%s exists already", fault.Quote(newName))
		}
		fields[newName] = old
		delete(fields, name)
	default:
		delete(fields, name)
	}
	return fields.JSON(), nil
}

// planPerms returns the write that replaces an id's access rules.
func (v view) planPerms(at id, perms json.RawMessage) (write, error) {
	rules, err := hostfile.ParsePerms(at.Namespace, perms)
	if err != nil {
		return nil, fault.New(fault.BadInput, "%v", err)
	}
	command := hosts.SetRules{Target: at.Target}
	if !at.isWhole() { // the new rules are derived from the current rules, which must not change in between
		current := append([]*hosts.Rule{}, v.Rules(at.Target)...)
		command.IfRules = &current
	}
	for _, rule := range rules {
		command.Rules = append(command.Rules, new(hosts.Rule(rule)))
	}
	return writeOf(v.call, command), nil
}

// planMembers returns the write that changes a tag's members. For one member, the command adds or removes only that
// host, so it never undoes the change of a concurrent request.
func (v view) planMembers(at id, command hosts.PutTag) (write, error) {
	tag := v.Tag(at.Namespace, at.Name)
	command.Children = []string{}

	var added []string
	if at.isWhole() {
		added = hostfile.MemberLines(v.Form.Get("value"))
		if tag.HoldsAll() { // the tag contains every host, so only its child tags can be set
			added = slices.DeleteFunc(added, func(member string) bool { return member[0] != '@' })
		} else {
			command.Hosts = []string{}
		}
	} else {
		for _, child := range v.Children(tag) {
			command.Children = append(command.Children, child.Name)
		}
		switch v.Method {
		case http.MethodPut:
			added = at.record
		case http.MethodPost:
			added = hostfile.MemberLines(v.Form.Get("newname"))
		}
		if v.Method != http.MethodPut {
			if err := v.removeMember(at, tag, &command); err != nil {
				return nil, err
			}
		}
	}

	if err := v.addMembers(at, added, &command); err != nil {
		return nil, err
	}
	return writeOf(v.call, command), nil
}

// addMembers makes a command add members. A member written "@name" is a child tag, which must exist. Any other member
// is a host.
func (v view) addMembers(at id, members []string, command *hosts.PutTag) error {
	for _, member := range members {
		name, isTag := strings.CutPrefix(member, "@")
		if !isTag {
			command.AddHosts = append(command.AddHosts, member)
			continue
		}
		if v.Tag(at.Namespace, name) == nil {
			return parseID(at.Namespace + "/" + name).notFound()
		}
		command.Children = append(command.Children, name)
	}
	return nil
}

// removeMember makes a command remove the member that an id names, for a DELETE or a rename.
func (v view) removeMember(at id, tag *hosts.Tag, command *hosts.PutTag) error {
	isMember := func(member string) bool {
		if name, isTag := strings.CutPrefix(member, "@"); isTag {
			return slices.Contains(command.Children, name)
		}
		host := v.Host(member)
		return host != nil && slices.Contains(host.TagIDs, tag.ID)
	}
	member := at.record[0]
	newName := v.Form.Get("newname")
	switch {
	case !isMember(member):
		return at.notFound()
	case v.Method == http.MethodPost && isMember(newName):
		return fault.New(fault.BadInput, "%s is a member already", fault.Quote(newName))
	case member[0] == '@':
		command.Children = slices.DeleteFunc(command.Children, func(name string) bool { return name == member[1:] })
	default:
		command.RemoveHosts = at.record
	}
	return nil
}
