package hostfile

import (
	"cmp"
	"strings"
)

// hostList reads hosts that are written as objects, {name, config, tags} or flat, or as bare names.
type hostList struct {
	*builder
	nameKey string // the user's choice, if any
	noted   bool   // the choice among several name keys has had its one note
}

// add reads each of the nodes as a host or a list of hosts.
func (l *hostList) add(nodes ...*node) {
	for _, n := range nodes {
		if n.kind != listNode {
			l.entry(n)
		}
		for _, item := range n.items {
			l.entry(item)
		}
	}
}

func (l *hostList) entry(n *node) {
	if name, isText := n.typed.(string); isText {
		l.listHost(name, map[string]any{}, nil, n.line)
		return
	}
	if n.kind != mapNode {
		l.problem(n.line, "expected a host: an object with a name, or a name")
		return
	}
	at, candidates := findNameKey(n.keys(), l.nameKey)
	if at < 0 {
		l.problem(n.line, "the host has no key %s; --name-column says which key holds the name", quote(cmp.Or(l.nameKey, "name")))
		return
	}
	name := n.fields[at]
	if name.value.kind != scalarNode {
		l.problem(name.line, "the host's %s must be text", quote(name.key))
		return
	}
	if candidates > 1 && !l.noted {
		l.noted = true
		l.note(n.line, "the names are taken from key %s; --name-column chooses another", quote(name.key))
	}
	config, tags := l.configAndTags(n, at)
	l.listHost(name.value.text, config, tags, n.line)
}

func (l *hostList) configAndTags(host *node, nameAt int) (config map[string]any, tags []string) {
	config = map[string]any{}
	set := func(f field) {
		if _, taken := config[f.key]; taken {
			l.problem(f.line, "key %s is both in the host's config and beside it", quote(f.key))
		}
		config[f.key] = f.value.value()
	}
	for i, f := range host.fields {
		switch {
		case i == nameAt:
		case isTagsKey(f.key) && f.value.kind != mapNode: // a cloud's key-value tags are config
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

// tagNames reads a list of tags, or a text that lists them.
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
