package hostfile

import (
	"io/fs"
	"path"
	"slices"
	"strings"

	"github.com/graft/graft/internal/encoding/rawjson"
)

// HostDB's data has a directory for each namespace, with these files:
//
//	NAMESPACE/KEY              the value of a host or tag, in YAML
//	NAMESPACE/.members/KEY     a tag's members, one on each line; @NAME is another tag of the same namespace
//	NAMESPACE/.perms/KEY       the access list of a host or tag
//	NAMESPACE/.perms/.default  the access list of the namespace
const (
	membersDir       = ".members"
	permsDir         = ".perms"
	defaultPermsFile = ".default"

	// hostsNamespace is the namespace that holds the hosts. Every other namespace holds tags.
	hostsNamespace = "hosts"
)

// ValueKey is the config key for a HostDB value that is not a map. A config must be a map, so the value 5 becomes
// {"_value": 5}.
const ValueKey = "_value"

// hostDBReader reads HostDB's data directory.
type hostDBReader struct {
	*builder
	root     fs.FS
	encoding string
	rules    []Rules
}

// ReadHostDB reads HostDB's data from the directory that HostDBRoot has returned. Its results are as for Read.
func ReadHostDB(root fs.FS, opts Options) (*Inventory, error) {
	r := &hostDBReader{builder: newDialectBuilder(hostDBYAML()), root: root, encoding: opts.Encoding}
	_, hostNames := r.list(hostsNamespace)
	for _, name := range hostNames {
		r.readHost(name)
	}

	namespaces, _ := r.list(".")
	for _, namespace := range namespaces {
		_, keys := r.list(namespace)
		for _, key := range keys {
			if namespace != hostsNamespace {
				r.readTag(namespace, key, keys)
			}
			r.readPerms(namespace, key, key)
		}
		r.readPerms(namespace, "", defaultPermsFile)
	}

	inv, err := r.finish()
	if inv != nil {
		inv.Rules = r.rules
	}
	return inv, err
}

// list returns the sorted names of the directories and of the files in dir, except names that start with a dot.
func (r *hostDBReader) list(dir string) (dirs, files []string) {
	entries, err := fs.ReadDir(r.root, dir)
	if err != nil {
		r.problemIn(dir, 1, err.Error())
	}
	for _, entry := range entries {
		if isHidden(entry.Name()) {
			continue
		}
		if entry.IsDir() {
			dirs = append(dirs, entry.Name())
		} else {
			files = append(files, entry.Name())
		}
	}
	return dirs, files
}

func (r *hostDBReader) exists(file string) bool {
	_, err := fs.Stat(r.root, file)
	return err == nil
}

func (r *hostDBReader) readHost(name string) {
	file := path.Join(hostsNamespace, name)
	h, added := r.host(name, 1)
	if added {
		h.File = file
		h.Config = r.readConfig(file)
	} else if h == nil && len(r.problems) > 0 {
		r.problems[len(r.problems)-1].File = file // r.host has reported a problem, but does not know the file
	}
}

// readConfig returns the value in a file as a config.
func (r *hostDBReader) readConfig(file string) map[string]any {
	root := r.readFile(r.root, file, r.encoding)
	switch {
	case root == nil || root.kind == nullNode:
		return map[string]any{}
	case root.kind == mapNode:
		return root.value().(map[string]any)
	default:
		return map[string]any{ValueKey: root.value()}
	}
}

// readTag reads a tag's config and members. namespaceKeys are the sorted keys of all tags in the namespace.
func (r *hostDBReader) readTag(namespace, key string, namespaceKeys []string) {
	tag := Tag{Name: tagName(namespace, key), File: path.Join(namespace, key), Line: 1}
	tag.Config = r.readConfig(tag.File)

	membersFile := path.Join(namespace, membersDir, key)
	var membersText string
	if r.exists(membersFile) {
		membersText, _ = r.readText(r.root, membersFile, r.encoding) // readText reports a failure itself
	}
	for _, member := range MemberLines(membersText) {
		childKey, isTag := strings.CutPrefix(member, "@")
		_, childExists := slices.BinarySearch(namespaceKeys, childKey)
		host := r.byName[strings.ToLower(member)]
		switch {
		case isTag && childExists:
			tag.Children = append(tag.Children, tagName(namespace, childKey))
		case !isTag && host != nil:
			host.Tags = append(host.Tags, tag.Name)
		default:
			r.addNote("%s names %s, which does not exist, and was left out", membersFile, quote(member))
		}
	}

	if tag.Name == allGroup {
		r.addNote("in Graft, tags/all holds every host, whatever its members are")
	}
	tag.Children = sortedSet(tag.Children)
	r.tags = append(r.tags, tag)
}

// tagName returns NAMESPACE/KEY, or just the key in the namespace "tags".
func tagName(namespace, key string) string { return strings.TrimPrefix(namespace+"/"+key, "tags/") }

// MemberLines returns the names in a HostDB list of members, which has one name on each line. It skips blank lines and
// comments.
func MemberLines(text string) []string {
	var members []string
	for line := range strings.FieldsFuncSeq(text, func(r rune) bool { return r == '\n' || r == '\r' }) {
		line = strings.TrimSpace(line)
		if line != "" && line[0] != '#' {
			members = append(members, line)
		}
	}
	return members
}

// readPerms reads the access list in the file fileName, if there is one, as the rules of the host or tag called name.
// If name is empty, the rules are for the whole namespace.
func (r *hostDBReader) readPerms(namespace, name, fileName string) {
	file := path.Join(namespace, permsDir, fileName)
	if !r.exists(file) {
		return
	}
	root := r.readFile(r.root, file, r.encoding)
	if root == nil || root.kind == nullNode {
		return
	}

	rules, err := ParsePerms(namespace, rawjson.MustEncode(root.value()))
	r.rules = append(r.rules, Rules{Namespace: namespace, Name: name, Rules: rules})
	if err != nil {
		r.problemIn(file, root.line, err.Error())
		return
	}
	for _, who := range root.keys() {
		if team := TeamName(who); team != who {
			r.addNote("%s: %s is the team %s", file, quote(who), team)
		}
	}
}
