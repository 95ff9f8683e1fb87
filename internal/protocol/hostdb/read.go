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

	"github.com/graft/graft/cluster"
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
	// listed remembers the history of each key that this view has listed, under the key's name at the view's revision.
	// The key may have been renamed since, so the inventory could not find it by that name.
	listed map[hosts.Target]hosts.History
}

// readView runs fn on the inventory: at the requested revision for a read, and at the present for a write. It checks
// the caller's scope for the id only, so fn must check the scope for anything else that it reads.
func readView[T any](c *call, at id, fn func(view) (T, error)) (T, error) {
	return cluster.Read(c.Context(), c.session, at.ReadScope(), func(r kv.Reader) (result T, err error) {
		v := view{Inventory: hosts.Read(r), call: c, listed: map[hosts.Target]hosts.History{}}
		if c.isRead() {
			v.moment, err = parseRevision(c.Form.Get("revision"))
			if err != nil {
				return result, err
			}
		}
		return fn(v)
	})
}

// get answers a GET or HEAD of an id.
func (c *call) get(at id) error {
	var pattern *regexp.Regexp
	modified := time.Now()
	text, err := readView(c, at, func(v view) (text string, err error) {
		pattern, err = compileSearch(c.Form.Get("search"))
		if err != nil {
			return "", err
		}
		text, err = v.text(at)
		newest, _ := v.revisions(at, 1) // not every id has revisions
		if len(newest) > 0 {
			modified = time.UnixMilli(newest[0].UnixMilli)
		}
		return text, err
	})
	if err != nil {
		return err
	}

	if c.Form.Has("search") {
		text = matchingLines(text, pattern)
	}
	c.reply(http.StatusOK, text, modified)
	return nil
}

// text returns the body of the response to a GET.
func (v view) text(at id) (string, error) {
	meta := v.Form.Get("meta")
	raw := v.Form.Get("raw") != "" && v.Form.Get("raw") != "0"
	switch {
	case meta == "revisions":
		return v.log(at)
	case meta == "parents" || meta == "derived":
		return v.parents(at, meta == "derived")
	case v.Form.Has("meta"):
		return "", fault.New(fault.BadInput, "meta may be revisions, parents or derived")
	case v.Form.Has("foreach"):
		return v.forEach(at, parseID(v.Form.Get("foreach")))
	case at.part == membersPart && at.isWhole() && raw:
		lines, err := v.directMembers(at)
		return strings.Join(append(lines, ""), "\n"), err
	case at.part == membersPart || at.part == "" && at.Name == "":
		lines, err := v.list(at)
		return strings.Join(lines, "\n"), err
	}

	value, err := v.value(at)
	if err != nil {
		return "", err
	}
	return perlYAML(value), nil
}

// key returns the history of a key, and its revision at the view's moment.
func (v view) key(at id) (hosts.History, *hosts.Revision, error) {
	trail, listed := v.listed[at.Target]
	if !listed {
		trail = v.History(at.Target)
	}
	revision := v.At(trail, v.moment)
	if revision == nil {
		return trail, nil, at.notFound()
	}
	return trail, revision, v.session.Hold(len(revision.Config))
}

// document returns the whole config or perms that an id points into.
func (v view) document(at id) (json.RawMessage, error) {
	if at.part == permsPart && at.Name == "" {
		return permsOf(v.Rules(at.Target)), nil
	}
	_, revision, err := v.key(at)
	if err != nil {
		return nil, err
	}
	if at.part == permsPart {
		return permsOf(v.Rules(at.Target)), nil
	}
	return valueOf(revision.Config), nil
}

// value returns the config or perms that an id names, or the record inside.
func (v view) value(at id) (json.RawMessage, error) {
	value, err := v.document(at)
	if err != nil {
		return nil, err
	}
	for _, field := range at.record {
		inner := rawjson.Merge(value)[field]
		if inner == "" || !rawjson.IsObject(value) {
			return nil, at.notFound()
		}
		value = json.RawMessage(inner)
	}
	return value, nil
}

// namesOf returns the names of some keys, each with a prefix, and remembers the keys' histories in v.listed.
func (v view) namesOf(namespace string, keys []hosts.Named, prefix string) (names []string) {
	for _, key := range keys {
		names = append(names, prefix+key.Name)
		v.listed[hosts.Target{Namespace: namespace, Name: key.Name}] = key.Trail
	}
	return names
}

// checkMayReadHosts guards a tag's members: the scope to read a tag does not cover the names of its hosts.
func (v view) checkMayReadHosts() error { return v.session.Caller().Check(hosts.ReadHosts()) }

// directMembers returns a line for each direct member of a tag: "@name" for a child tag, and the name for a host.
func (v view) directMembers(at id) ([]string, error) {
	if err := v.checkMayReadHosts(); err != nil {
		return nil, err
	}
	trail, _, err := v.key(at)
	if err != nil {
		return nil, err
	}
	machines, children := v.Members(trail, v.moment)
	lines := v.namesOf(at.Namespace, children, "@")
	return append(lines, v.namesOf(hosts.Namespace, machines, "")...), nil
}

// list returns the lines of an id that names a list: all namespaces, the keys of a namespace, a tag's hosts at any
// depth, or one direct member of a tag.
func (v view) list(at id) ([]string, error) {
	switch {
	case at.Namespace == "":
		namespaces := append(v.Namespaces(), hosts.Namespace)
		return slices.Sorted(slices.Values(namespaces)), nil
	case at.Name == "":
		names := v.namesOf(at.Namespace, v.Records(at.Namespace, v.moment), "")
		if names == nil && !at.isHost() {
			return nil, at.notFound()
		}
		return names, nil
	case at.part != membersPart:
		return nil, fault.New(fault.BadInput, "foreach takes a namespace, or the members of a key")
	case at.isWhole():
		return v.allHosts(at)
	default:
		return v.oneMember(at)
	}
}

// oneMember returns the line of the direct member that an id names. The name of a host matches in any case.
func (v view) oneMember(at id) ([]string, error) {
	lines, err := v.directMembers(at)
	if err != nil {
		return nil, err
	}
	member := at.record[0]
	i := slices.IndexFunc(lines, func(line string) bool {
		return line == member || line[0] != '@' && strings.EqualFold(line, member)
	})
	if i < 0 || len(at.record) > 1 {
		return nil, at.notFound()
	}
	return lines[i : i+1], nil
}

// allHosts returns the sorted names of the hosts in a tag and in all its descendants.
func (v view) allHosts(at id) ([]string, error) {
	const bytesPerHost = 50 // an estimate, for the memory budget
	if err := v.checkMayReadHosts(); err != nil {
		return nil, err
	}
	trail, _, err := v.key(at)
	if err != nil {
		return nil, err
	}

	names := map[string]bool{}
	visited := map[hosts.History]bool{}
	for queue := []hosts.Named{{Trail: trail}}; len(queue) > 0; queue = queue[1:] {
		tag := queue[0].Trail
		if visited[tag] {
			continue
		}
		visited[tag] = true
		machines, children := v.Members(tag, v.moment)
		queue = append(queue, children...)
		for _, name := range v.namesOf(hosts.Namespace, machines, "") {
			names[name] = true
		}

		if err := v.session.Hold(bytesPerHost * len(machines)); err != nil {
			return nil, err
		}
		if err := v.Context().Err(); err != nil {
			return nil, err
		}
	}
	return slices.Sorted(maps.Keys(names)), nil
}

// forEach repeats a read for every key in list, each time with that key as at.Name. It returns a YAML map from
// each key to the value that was read, or to null if the value does not exist.
func (v view) forEach(at, list id) (string, error) {
	if err := v.session.Caller().Check(list.ReadScope()); err != nil {
		return "", err
	}
	keys, err := v.list(list)
	if err != nil {
		return "", err
	}

	values := map[string]any{}
	for _, key := range keys {
		at.Name = key
		value, err := v.forEachValue(at)
		switch {
		case err == nil:
			values[key] = value
		case fault.CodeOf(err) == fault.NotFound:
			values[key] = nil
		default:
			return "", err
		}
	}
	return perlYAML(rawjson.MustEncode(values)), nil
}

// forEachValue returns one value of forEach's map. Members are given as one string, separated by spaces.
func (v view) forEachValue(at id) (any, error) {
	if at.part != membersPart {
		return v.value(at)
	}
	members, err := v.list(at)
	return strings.Join(members, " "), err
}

// parents returns the tags that contain a host. It looks only at the tags in the namespace given by the parameter
// "from". It returns their names or, if withConfig is true, a YAML map of their configs.
func (v view) parents(at id, withConfig bool) (string, error) {
	namespace := v.Form.Get("from")
	switch {
	case !at.isHost():
		return "", fault.New(notAllowed, "only a host has parents")
	case at.Name == "" || namespace == "":
		return "", fault.New(fault.BadInput, "name a host, and a namespace as from")
	}
	_, host, err := v.key(at)
	if err != nil {
		return "", err
	}

	tags := v.Holders(host, namespace, v.moment)
	if !withConfig {
		return strings.Join(v.namesOf(namespace, tags, ""), "\n"), nil
	}
	values := rawjson.Object{}
	for _, tag := range tags {
		revision := v.At(tag.Trail, v.moment)
		values[tag.Name] = string(valueOf(revision.Config))
	}
	return perlYAML(values.JSON()), nil
}

// revisions returns the newest revisions of a key, or of its members.
func (v view) revisions(at id, limit int) ([]*hosts.Revision, error) {
	trail := v.History(at.Target)
	switch {
	case at.Name == "" || at.part == permsPart:
		return nil, fault.New(notAllowed, "only keys and their members have revisions")
	case v.Revision(trail, 1) == nil:
		return nil, at.notFound()
	case at.part != membersPart:
		return v.Revisions(trail, limit)
	}
	if err := v.checkMayReadHosts(); err != nil {
		return nil, err
	}
	return v.MemberRevisions(trail, limit)
}

// log returns a line for each of an id's newest revisions, in the format of HostDB's log.
func (v view) log(at id) (string, error) {
	const defaultLimit, maxLimit = "50", 10_000
	limit, err := strconv.Atoi(cmp.Or(v.Form.Get("limit"), defaultLimit))
	if err != nil || limit < 1 || limit > maxLimit {
		return "", fault.New(fault.BadInput, "limit must be from 1 to %d", maxLimit)
	}
	revisions, err := v.revisions(at, limit)
	if err != nil {
		return "", err
	}

	lines := make([]string, len(revisions))
	for i, r := range revisions {
		date := time.UnixMilli(r.UnixMilli).UTC().Format("2006-01-02 15:04:05 -0700")
		oneLineMessage := strings.Join(strings.Fields(r.Message), " ")
		lines[i] = fmt.Sprintf("%s - %s, %s : %s", formatRevision(r.Moment()), r.Author, date, oneLineMessage)
	}
	return strings.Join(lines, "\n"), nil
}
