package hostfile

import (
	"errors"
	"slices"
)

// parseDocument reads a YAML or JSON document as a list of hosts or as Ansible groups, depending on its structure.
func parseDocument(b *builder, root *node, opts Options) error {
	list := &hostList{builder: b, nameKey: opts.NameColumn}
	plugin := root.get("plugin")
	switch {
	case root.kind == listNode || isHostObject(root, opts.NameColumn):
		list.add(root)
	case root.kind != mapNode:
		b.problem(root.line, "expected groups or a list of hosts, found a single value; --format names another format")
	case plugin != nil && plugin.kind == scalarNode:
		return errors.New("the file configures an Ansible inventory plugin; " +
			"import the output of ansible-inventory --list instead")
	case len(root.fields) == 1 && isObjectList(root.fields[0].value):
		list.add(root.fields[0].value) // as in {"hosts": [...]}
	default:
		parseGroups(b, root, false)
	}
	return nil
}

// isHostObject reports whether n is a single host: a map with a scalar under a key such as name. A map of groups is
// never mistaken for a host, even if a group is called "name", because a group's definition is never a scalar.
func isHostObject(n *node, nameKey string) bool {
	i, _ := findNameKey(n.keys(), nameKey)
	return i >= 0 && n.fields[i].value.kind == scalarNode
}

// isObjectList reports whether n is a list that is empty or contains a map.
func isObjectList(n *node) bool {
	if n.kind != listNode {
		return false
	}
	return len(n.items) == 0 || slices.ContainsFunc(n.items, func(item *node) bool { return item.kind == mapNode })
}
