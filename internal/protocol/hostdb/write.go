package hostdb

import (
	"cmp"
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

// write is a command that has been worked out from a view, and is sent once that is closed.
type write func() error

func send[R any](c *call, command engine.Command[R]) write {
	return func() error {
		_, err := cluster.Write(c.Context(), c.session, command)
		return err
	}
}

// change starts again if the key has changed between its reading and its writing.
func (c *call) change(at id) error {
	err := c.session.AuthorizeAllowingStale(c.Context(), at.WriteScope())
	switch whole := len(at.record) == 0; {
	case err != nil:
		return err
	case c.Method != http.MethodPut && c.Method != http.MethodPost && c.Method != http.MethodDelete,
		at.Name == "" && at.part != permsPart, at.part == membersPart && (at.isHost() || len(at.record) > 1), at.part != "" && whole && c.Method != http.MethodPut:
		return fault.New(notAllowed, "%s is not for %s", c.Method, fault.Quote(at.text))
	case strings.TrimSpace(c.Form.Get("log")) == "":
		return fault.New(fault.BadInput, "missing parameter: log")
	case !utf8.ValidString(at.text) || !utf8.ValidString(c.Form.Get("newname")): // JSON would store another key
		return fault.New(fault.BadInput, "the id and newname must be UTF-8")
	case c.Method == http.MethodPost && c.Form.Get("newname") == "":
		return fault.New(fault.BadInput, "missing parameter: newname")
	case c.Method == http.MethodPut && !c.Form.Has("value") && (at.part != membersPart || whole):
		return fault.New(fault.BadInput, "missing parameter: value, which goes in a form or the query")
	}
	if err := c.checkNewKey(at); err != nil {
		return err
	}
	const tries = 50
	for range tries {
		var planned write
		if err = c.look(at, func(v view) (err error) {
			planned, err = v.plan(at)
			return err
		}); err != nil {
			return err
		}
		if err = planned(); fault.CodeOf(err) != fault.Conflict || fault.From(err).Reason != hosts.Changed {
			break
		}
		c.session.Release()
	}
	if err != nil {
		return err
	}
	return c.reply(map[bool]int{true: http.StatusOK, false: http.StatusCreated}[c.Method == http.MethodDelete], "", time.Now())
}

// checkNewKey refuses a name that starts with a dot, which HostDB keeps for itself and which a URL may not reach.
func (c *call) checkNewKey(at id) error {
	name := map[string]string{http.MethodPut: at.Name, http.MethodPost: c.Form.Get("newname")}[c.Method]
	if at.part == "" && len(at.record) == 0 && strings.HasPrefix(name, ".") {
		return fault.New(fault.BadInput, "the key %s must not start with a dot", fault.Quote(name))
	}
	return nil
}

func (v view) plan(at id) (write, error) {
	edit := hosts.Edit{Message: v.Form.Get("log")}
	if at.Name != "" && (v.Method != http.MethodPut || at.part != "" || len(at.record) > 0) {
		_, revision, err := v.key(at)
		if err != nil {
			return nil, err
		}
		edit.IfVersion = &revision.Version
	}
	host, tag := hosts.HostEdit{Edit: edit, Name: at.Name}, hosts.TagEdit{Edit: edit, Namespace: at.Namespace, Name: at.Name}
	either := func(ofHost, ofTag write) (write, error) {
		return map[bool]write{true: ofHost, false: ofTag}[at.isHost()], nil
	}
	switch to := v.Form.Get("newname"); {
	case at.part == membersPart:
		return v.planMembers(at, hosts.PutTag{TagEdit: tag})
	case len(at.record) == 0 && v.Method == http.MethodDelete:
		return either(send(v.call, hosts.DeleteHost{HostEdit: host}), send(v.call, hosts.DeleteTag{TagEdit: tag}))
	case len(at.record) == 0 && v.Method == http.MethodPost:
		return either(send(v.call, hosts.RenameHost{HostEdit: host, To: to}), send(v.call, hosts.RenameTag{TagEdit: tag, To: to}))
	}
	value, err := v.edited(at)
	if err != nil {
		return nil, err
	} else if at.part == permsPart {
		return v.planPerms(at, value)
	}
	return either(send(v.call, hosts.PutHost{HostEdit: host, Config: configOf(value)}), send(v.call, hosts.PutTag{TagEdit: tag, Config: configOf(value)}))
}

// edited returns a config or perms as the request leaves it.
func (v view) edited(at id) (json.RawMessage, error) {
	const maxValueBytes = 1 << 20
	if len(v.Form.Get("value")) > maxValueBytes {
		return nil, fault.New(fault.LimitExceeded, "a value may have %d MiB", maxValueBytes>>20)
	}
	value, err := hostfile.FromHostDB(v.Form.Get("value"))
	if err != nil {
		return nil, fault.New(fault.BadInput, "the value cannot be read: %v", err)
	} else if len(at.record) == 0 {
		return value, nil
	}
	document, err := v.document(at)
	if err != nil {
		return nil, err
	}
	return v.editRecord(at, document, at.record, value)
}

func (v view) editRecord(at id, parent json.RawMessage, keys []string, value json.RawMessage) (json.RawMessage, error) {
	fields := rawjson.Merge(parent)
	old, exists := fields[keys[0]]
	switch to := v.Form.Get("newname"); {
	case !rawjson.IsObject(parent) || !exists && (len(keys) > 1 || v.Method != http.MethodPut):
		return nil, at.missing()
	case len(keys) > 1:
		inner, err := v.editRecord(at, json.RawMessage(old), keys[1:], value)
		if fields[keys[0]] = string(inner); err != nil {
			return nil, err
		}
	case v.Method == http.MethodPut:
		fields[keys[0]] = string(value)
	case v.Method == http.MethodPost && fields[to] != "":
		return nil, fault.New(fault.BadInput, "%s exists already", fault.Quote(to))
	case v.Method == http.MethodPost:
		fields[to] = old
		fallthrough
	default:
		delete(fields, keys[0])
	}
	return fields.JSON(), nil
}

func (v view) planPerms(at id, perms json.RawMessage) (write, error) {
	rules, err := hostfile.ParsePerms(at.Namespace, perms)
	if err != nil {
		return nil, fault.New(fault.BadInput, "%v", err)
	}
	command := hosts.SetRules{Target: at.Target}
	if len(at.record) > 0 {
		command.IfRules = new(append([]*hosts.Rule{}, v.Rules(at.Target)...))
	}
	for _, rule := range rules {
		command.Rules = append(command.Rules, new(hosts.Rule(rule)))
	}
	return send(v.call, command), nil
}

// planMembers changes single hosts, and so undoes no other request's.
func (v view) planMembers(at id, command hosts.PutTag) (write, error) {
	var added []string
	tag := v.Tag(at.Namespace, at.Name)
	command.Children = []string{}
	if len(at.record) == 0 {
		added = hostfile.MemberLines(v.Form.Get("value"))
		if command.Hosts = []string{}; tag.HoldsAll() {
			command.Hosts, added = nil, slices.DeleteFunc(added, func(member string) bool { return member[0] != '@' })
		}
	} else {
		for _, child := range v.Children(tag) {
			command.Children = append(command.Children, child.Name)
		}
		if added = at.record; v.Method != http.MethodPut {
			if added = hostfile.MemberLines(v.Form.Get("newname")); v.Method == http.MethodDelete {
				added = nil
			}
			if err := v.remove(at, tag, &command); err != nil {
				return nil, err
			}
		}
	}
	for _, member := range added {
		if name, isTag := strings.CutPrefix(member, "@"); !isTag {
			command.AddHosts = append(command.AddHosts, member)
		} else if command.Children = append(command.Children, name); v.Tag(at.Namespace, name) == nil {
			return nil, parseID(at.Namespace + "/" + name).missing()
		}
	}
	return send(v.call, command), nil
}

func (v view) remove(at id, tag *hosts.Tag, command *hosts.PutTag) error {
	holds := func(member string) bool {
		name, isTag := strings.CutPrefix(member, "@")
		return isTag && slices.Contains(command.Children, name) || !isTag && slices.Contains(cmp.Or(v.Host(name), &hosts.Host{}).TagIDs, tag.ID)
	}
	member := at.record[0]
	switch to := v.Form.Get("newname"); {
	case !holds(member):
		return at.missing()
	case v.Method == http.MethodPost && holds(to):
		return fault.New(fault.BadInput, "%s is a member already", fault.Quote(to))
	case member[0] == '@':
		command.Children = slices.DeleteFunc(command.Children, func(name string) bool { return name == member[1:] })
	default:
		command.RemoveHosts = at.record
	}
	return nil
}
