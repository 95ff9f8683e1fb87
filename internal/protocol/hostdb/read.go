package hostdb

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// view is the inventory at one revision.
type view struct {
	*hosts.Inventory
	*call
	moment hosts.Moment
	// known has the histories of keys that a list has named, which may have other names now.
	known map[hosts.Target]hosts.Trail
}

// look checks the scope of an id. Whatever else is read must have its own checked.
func (c *call) look(at id, fn func(view) error) error {
	moment, err := parseRevision(c.Form.Get("revision"))
	if c.Method != http.MethodGet && c.Method != http.MethodHead {
		moment, err = hosts.Moment{}, nil
	}
	return c.session.Read(c.Context(), at.ReadScope(), func(r kv.Reader) error {
		if err != nil {
			return err
		}
		return fn(view{hosts.Read(r), c, moment, map[hosts.Target]hosts.Trail{}})
	})
}

func (c *call) get(at id) error {
	var pattern *regexp.Regexp
	var text string
	var changed time.Time
	if err := c.look(at, func(v view) (err error) {
		if pattern, err = compileSearch(c.Form.Get("search")); err != nil {
			return err
		}
		text, err = v.text(at)
		if last, _ := v.revisions(at, 1); len(last) > 0 {
			changed = time.UnixMilli(last[0].UnixMilli)
		}
		return err
	}); err != nil {
		return err
	}
	if c.Form.Has("search") {
		text = matchingLines(text, pattern)
	}
	return c.reply(http.StatusOK, text, cmp.Or(changed, time.Now()))
}

func (v view) text(at id) (string, error) {
	switch meta := v.Form.Get("meta"); {
	case meta == "revisions":
		return v.log(at)
	case meta == "parents" || meta == "derived":
		return v.parents(at, meta == "derived")
	case v.Form.Has("meta"):
		return "", fault.New(fault.BadInput, "meta may be revisions, parents or derived")
	case v.Form.Has("foreach"):
		return v.each(at, parseID(v.Form.Get("foreach")))
	case at.part == membersPart && len(at.record) == 0 && v.Form.Get("raw") != "" && v.Form.Get("raw") != "0":
		lines, err := v.direct(at)
		return strings.Join(append(lines, ""), "\n"), err
	case at.part == membersPart || at.part == "" && at.Name == "":
		lines, err := v.list(at)
		return strings.Join(lines, "\n"), err
	}
	value, err := v.value(at)
	if err != nil {
		return "", err
	}
	return dump(value), nil
}

// key returns the history of a key, and its revision.
func (v view) key(at id) (hosts.Trail, *hosts.Revision, error) {
	trail, listed := v.known[at.Target]
	if !listed {
		trail = v.Trail(at.Target)
	}
	revision := v.At(trail, v.moment)
	if revision == nil {
		return trail, nil, at.missing()
	}
	return trail, revision, v.session.Hold(len(revision.Config))
}

// document returns the config or the perms that an id is in.
func (v view) document(at id) (json.RawMessage, error) {
	if at.part == permsPart && at.Name == "" {
		return permsOf(v.Rules(at.Target)), nil
	}
	_, revision, err := v.key(at)
	if err != nil {
		return nil, err
	} else if at.part == permsPart {
		return permsOf(v.Rules(at.Target)), nil
	}
	return valueOf(revision.Config), nil
}

func (v view) value(at id) (json.RawMessage, error) {
	value, err := v.document(at)
	for i := 0; i < len(at.record) && err == nil; i++ {
		if inner := rawjson.Merge(value)[at.record[i]]; inner != "" && rawjson.IsObject(value) {
			value = json.RawMessage(inner)
		} else {
			err = at.missing()
		}
	}
	return value, err
}

func (v view) namesOf(namespace string, records []hosts.Named, prefix string) (names []string) {
	for _, record := range records {
		names, v.known[hosts.Target{Namespace: namespace, Name: record.Name}] = append(names, prefix+record.Name), record.Trail
	}
	return names
}

// direct returns the lines of a key's members.
func (v view) direct(at id) ([]string, error) {
	trail, _, err := v.key(at)
	machines, children := v.Members(trail, v.moment)
	return append(v.namesOf(at.Namespace, children, "@"), v.namesOf(hosts.Namespace, machines, "")...), cmp.Or(v.session.Caller().Check(hosts.ReadHosts()), err)
}

// list returns the namespaces, the keys of one, a key's hosts at any depth, or one of its direct members.
func (v view) list(at id) ([]string, error) {
	switch {
	case at.Namespace == "":
		return slices.Sorted(slices.Values(append(v.Namespaces(), hosts.Namespace))), nil
	case at.Name == "":
		if names := v.namesOf(at.Namespace, v.Records(at.Namespace, v.moment), ""); names != nil || at.isHost() {
			return names, nil
		}
		return nil, at.missing()
	case at.part != membersPart:
		return nil, fault.New(fault.BadInput, "foreach takes a namespace, or the members of a key")
	case len(at.record) > 0:
		lines, err := v.direct(at)
		if i := indexOf(lines, at.record[0]); i >= 0 && len(at.record) == 1 {
			return lines[i : i+1], err
		}
		return nil, cmp.Or(err, at.missing())
	}
	trail, _, err := v.key(at)
	names, seen := map[string]bool{}, map[hosts.Trail]bool{}
	for queue := []hosts.Named{{Trail: trail}}; len(queue) > 0 && err == nil; queue = queue[1:] {
		if !seen[queue[0].Trail] {
			machines, children := v.Members(queue[0].Trail, v.moment)
			for _, name := range v.namesOf(hosts.Namespace, machines, "") {
				names[name] = true
			}
			seen[queue[0].Trail], queue, err = true, append(queue, children...), cmp.Or(v.session.Hold(50*len(machines)), v.Context().Err())
		}
	}
	return slices.Sorted(maps.Keys(names)), cmp.Or(v.session.Caller().Check(hosts.ReadHosts()), err)
}

// indexOf finds a host in any case.
func indexOf(lines []string, member string) int {
	return slices.IndexFunc(lines, func(line string) bool { return line == member || line[0] != '@' && strings.EqualFold(line, member) })
}

// each reads an id for every key in a list, with null for what is missing.
func (v view) each(at, list id) (string, error) {
	if err := v.session.Caller().Check(list.ReadScope()); err != nil {
		return "", err
	}
	keys, err := v.list(list)
	values := map[string]any{}
	for i := 0; i < len(keys) && err == nil; i++ {
		if at.Name = keys[i]; at.part == membersPart {
			var members []string
			members, err = v.list(at)
			values[at.Name] = strings.Join(members, " ")
		} else {
			values[at.Name], err = v.value(at)
		}
		if fault.CodeOf(err) == fault.NotFound {
			values[at.Name], err = nil, nil
		}
	}
	if err != nil {
		return "", err
	}
	return dump(rawjson.MustEncode(values)), nil
}

func (v view) parents(at id, withConfig bool) (string, error) {
	switch {
	case !at.isHost():
		return "", fault.New(notAllowed, "only a host has parents")
	case at.Name == "" || v.Form.Get("from") == "":
		return "", fault.New(fault.BadInput, "name a host, and a namespace as from")
	}
	_, host, err := v.key(at)
	if err != nil {
		return "", err
	}
	holders := v.Holders(host, v.Form.Get("from"), v.moment)
	if !withConfig {
		return strings.Join(v.namesOf(v.Form.Get("from"), holders, ""), "\n"), nil
	}
	values := rawjson.Object{}
	for _, tag := range holders {
		values[tag.Name] = string(valueOf(v.At(tag.Trail, v.moment).Config))
	}
	return dump(values.JSON()), nil
}

func (v view) revisions(at id, limit int) ([]*hosts.Revision, error) {
	trail := v.Trail(at.Target)
	switch {
	case at.Name == "" || at.part == permsPart:
		return nil, fault.New(notAllowed, "only keys and their members have revisions")
	case v.Revision(trail, 1) == nil:
		return nil, at.missing()
	case at.part == membersPart:
		revisions, err := v.MemberRevisions(trail, limit)
		return revisions, cmp.Or(v.session.Caller().Check(hosts.ReadHosts()), err)
	}
	return v.Revisions(trail, limit)
}

func (v view) log(at id) (string, error) {
	limit, err := strconv.Atoi(cmp.Or(v.Form.Get("limit"), "50"))
	if err != nil || limit < 1 || limit > 10_000 {
		return "", fault.New(fault.BadInput, "limit must be from 1 to 10000")
	}
	revisions, err := v.revisions(at, limit)
	lines := make([]string, len(revisions))
	for i, r := range revisions {
		lines[i] = fmt.Sprintf("%s - %s, %s : %s", formatRevision(r.Moment()), r.Author, time.UnixMilli(r.UnixMilli).UTC().Format("2006-01-02 15:04:05 -0700"), strings.Join(strings.Fields(r.Message), " "))
	}
	return strings.Join(lines, "\n"), err
}
