package hostfile

import (
	"cmp"
	"strings"
)

// hostList reads a list of hosts from YAML or JSON. A host is written as a bare name, as an object with the keys name,
// config and tags, or as a flat object in which every key but the name and the tags is config.
type hostList struct {
	*builder
	nameKey      string // the key that the user has chosen for the name, if any
	notedNameKey bool   // a note has said which of several possible keys holds the name
}

// add reads each of the nodes as a host or a list of hosts.
func (l *hostList) add(nodes ...*node) {
	for _, n := range nodes {
		if n.kind != listNode {
			l.addHost(n)
			continue
		}
		for _, item := range n.items {
			l.addHost(item)
		}
	}
}

func (l *hostList) addHost(n *node) {
	if name, isText := n.typed.(string); isText {
		l.addListedHost(name, map[string]any{}, nil, n.line)
		return
	}
	if n.kind != mapNode {
		l.problem(n.line, "expected a host: an object with a name, or a name")
		return
	}

	nameIndex, candidates := findNameKey(n.keys(), l.nameKey)
	if nameIndex < 0 {
		l.problem(n.line, "the host has no key %s; --name-column says which key holds the name",
			quote(cmp.Or(l.nameKey, "name")))
		return
	}
	name := n.fields[nameIndex]
	if name.value.kind != scalarNode {
		l.problem(name.line, "the host's %s must be text", quote(name.key))
		return
	}
	if candidates > 1 && !l.notedNameKey {
		l.notedNameKey = true
		l.note(n.line, "the names are taken from key %s; --name-column chooses another", quote(name.key))
	}

	config, tags := l.configAndTags(n, nameIndex)
	l.addListedHost(name.value.text, config, tags, n.line)
}

// configAndTags splits the fields of a host object, other than its name, into config and tags.
func (l *hostList) configAndTags(host *node, nameIndex int) (config map[string]any, tags []string) {
	config = map[string]any{}
	set := func(f field) {
		if _, taken := config[f.key]; taken {
			l.problem(f.line, "key %s is both in the host's config and beside it", quote(f.key))
		}
		config[f.key] = f.value.value()
	}

	for i, f := range host.fields {
		if i == nameIndex {
			continue
		}
		switch {
		case isTagsKey(f.key) && f.value.kind != mapNode: // a map of tags, as cloud providers have, is kept as config
			tags = append(tags, l.tagNames(f.value)...)
		case strings.EqualFold(f.key, "config") && (f.value.kind == mapNode || f.value.kind == nullNode):
			for _, inner := range f.value.fields {
				set(inner)
			}
		default:
			set(f)
		}
	}
	return config, tags
}

// tagNames returns the names in a list of tags, or in a text such as "web, db".
func (b *builder) tagNames(n *node) []string {
	switch n.kind {
	case nullNode:
		return nil
	case scalarNode:
		return splitTags(n.text)
	case mapNode:
		b.problem(n.line, "tags must be a list of names")
	}
	var tags []string
	for _, item := range n.items {
		if item.kind != scalarNode {
			b.problem(item.line, "tags must be a list of names")
			continue
		}
		tags = append(tags, item.text)
	}
	return tags
}
