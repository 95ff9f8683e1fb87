package hostfile

import (
	"io/fs"
	"path"
	"slices"
	"strings"

	"github.com/graft/graft/internal/encoding/rawjson"
)

// hostsNamespace is the one in which HostDB has the hosts.
const hostsNamespace = "hosts"

// ValueKey is the only key of a config that stands for a value of HostDB's which is no map.
const ValueKey = "_value"

// hostDB reads HostDB's data directory.
type hostDB struct {
	*builder
	root     fs.FS
	encoding string
	rules    []Rules
}

// ReadHostDB is Read for what HostDBRoot returns.
func ReadHostDB(root fs.FS, opts Options) (*Inventory, error) {
	r := &hostDB{builder: builderOf(hostDBYAML()), root: root, encoding: opts.Encoding}
	for _, name := range r.list(hostsNamespace, false) {
		file := path.Join(hostsNamespace, name)
		if h, added := r.host(name, 1); added {
			h.File, h.Config = file, r.config(file)
		} else if h == nil && len(r.problems) > 0 {
			r.problems[len(r.problems)-1].File = file
		}
	}
	for _, namespace := range r.list(".", true) {
		keys := r.list(namespace, false)
		for _, key := range keys {
			if namespace != hostsNamespace {
				r.readTag(namespace, key, keys)
			}
			r.readPerms(namespace, key, key)
		}
		r.readPerms(namespace, "", ".default")
	}
	inv, err := r.finish()
	if inv != nil {
		inv.Rules = r.rules
	}
	return inv, err
}

// list returns the directories or the files in a directory, but for those that start with a dot.
func (r *hostDB) list(dir string, directories bool) (names []string) {
	entries, err := fs.ReadDir(r.root, dir)
	if err != nil {
		r.problems = append(r.problems, Problem{dir, 1, err.Error()})
	}
	for _, entry := range entries {
		if entry.Name()[0] != '.' && entry.IsDir() == directories {
			names = append(names, entry.Name())
		}
	}
	return names
}

func (r *hostDB) exists(file string) bool {
	_, err := fs.Stat(r.root, file)
	return err == nil
}

func (r *hostDB) config(file string) map[string]any {
	switch root := r.readFile(r.root, file, r.encoding); {
	case root == nil || root.kind == nullNode:
		return map[string]any{}
	case root.kind == mapNode:
		return root.value().(map[string]any)
	default:
		return map[string]any{ValueKey: root.value()}
	}
}

func (r *hostDB) readTag(namespace, key string, keys []string) {
	full := func(key string) string { return strings.TrimPrefix(namespace+"/"+key, "tags/") }
	tag := Tag{Name: full(key), File: path.Join(namespace, key), Line: 1}
	tag.Config = r.config(tag.File)
	var text string
	file := path.Join(namespace, ".members", key)
	if r.exists(file) {
		text, _ = r.readText(r.root, file, r.encoding)
	}
	for _, member := range MemberLines(text) {
		child, isTag := strings.CutPrefix(member, "@")
		_, known := slices.BinarySearch(keys, child)
		switch host := r.byName[strings.ToLower(member)]; {
		case isTag && known:
			tag.Children = append(tag.Children, full(child))
		case !isTag && host != nil:
			host.Tags = append(host.Tags, tag.Name)
		default:
			r.addNote("%s names %s, which does not exist, and was left out", file, quote(member))
		}
	}
	if tag.Name == allGroup {
		r.addNote("in Graft, tags/all holds every host, whatever its members are")
	}
	tag.Children = sortedSet(tag.Children)
	r.tags = append(r.tags, tag)
}

// MemberLines returns the names in a list of members.
func MemberLines(text string) (members []string) {
	for line := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == '\n' || r == '\r' }) {
		if line = strings.TrimSpace(line); line != "" && line[0] != '#' {
			members = append(members, line)
		}
	}
	return members
}

func (r *hostDB) readPerms(namespace, name, key string) {
	file := path.Join(namespace, ".perms", key)
	if !r.exists(file) {
		return
	}
	if root := r.readFile(r.root, file, r.encoding); root != nil && root.kind != nullNode {
		rules, err := ParsePerms(namespace, rawjson.MustEncode(root.value()))
		if r.rules = append(r.rules, Rules{namespace, name, rules}); err != nil {
			r.problems = append(r.problems, Problem{file, root.line, err.Error()})
		}
		for _, name := range root.keys() {
			if err == nil && TeamName(name) != name {
				r.addNote("%s: %s is the team %s", file, quote(name), TeamName(name))
			}
		}
	}
}
