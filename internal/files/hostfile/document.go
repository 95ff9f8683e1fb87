package hostfile

import (
	"errors"
	"slices"
)

// parseDocument reads a YAML or JSON document as a list of hosts or as Ansible groups, whichever
// its shape says.
func parseDocument(b *builder, root *node, opts Options) error {
	list := &hostList{builder: b, nameKey: opts.NameColumn}
	switch plugin := root.get("plugin"); {
	case root.kind == listNode || isHostObject(root, opts.NameColumn):
		list.add(root)
	case root.kind != mapNode:
		b.problem(root.line, "expected groups or a list of hosts, found a single value; --format names another format")
	case plugin != nil && plugin.kind == scalarNode:
		return errors.New("the file configures an Ansible inventory plugin; import the output of ansible-inventory --list instead")
	case len(root.fields) == 1 && isObjectList(root.fields[0].value):
		list.add(root.fields[0].value) // as in {"hosts": [...]}
	default:
		parseGroups(b, root, false)
	}
	return nil
}

// isHostObject tells a lone host from groups, whose definitions are never single values.
func isHostObject(n *node, nameKey string) bool {
	i, _ := findNameKey(n.keys(), nameKey)
	return i >= 0 && n.fields[i].value.kind == scalarNode
}

func isObjectList(n *node) bool {
	return n.kind == listNode && (len(n.items) == 0 || slices.ContainsFunc(n.items, func(item *node) bool { return item.kind == mapNode }))
}
