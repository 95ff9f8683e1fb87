package hostfile

// metaKey holds the hosts' variables in the output of ansible-inventory --list.
const metaKey = "_meta"

// groupTree reads Ansible groups from a document. It takes both of Ansible's shapes: the YAML
// inventory, where hosts and children are maps, and the output of --list, where they are lists.
type groupTree struct {
	*ansible
	literal bool     // names are final, not patterns, as in the output of --list
	skipped Problems // keys that Ansible skips with a warning
}

func parseGroups(b *builder, root *node, exact bool) {
	t := &groupTree{ansible: newAnsible(b), literal: exact || root.get(metaKey) != nil}
	t.exact = exact
	for _, f := range root.fields {
		if f.key == metaKey {
			t.meta(f.value)
		} else {
			t.define(f)
		}
	}
	// An inventory that works in Ansible should import. But a file in which keys were skipped and no
	// host was found is some other file, whose top keys must not become tags.
	for _, skip := range t.skipped {
		if len(t.hosts) == 0 {
			t.problem(skip.Line, "%s", skip.Message)
		} else {
			t.note(skip.Line, "%s; it was ignored", skip.Message)
		}
	}
}

func (t *groupTree) meta(meta *node) {
	if hostvars := meta.get("hostvars"); hostvars != nil {
		t.addHosts(t.group(allGroup, 0), field{"hostvars", hostvars.line, hostvars})
	}
}

// define reads a group's definition. It returns nil if that is none.
func (t *groupTree) define(definition field) *group {
	if definition.value.kind == scalarNode {
		t.skip(definition, "is not a group with hosts, vars or children")
		return nil
	}
	g := t.group(definition.key, definition.line)
	if definition.value.kind == listNode {
		t.addHosts(g, definition) // an inventory script's short form
	}
	for _, f := range definition.value.fields {
		switch f.key {
		case "hosts":
			t.addHosts(g, f)
		case "vars":
			t.setVars(g, f)
		case "children":
			t.addChildren(g, f)
		default:
			t.skip(f, "in group "+quote(g.Name)+" is not hosts, vars or children")
		}
	}
	return g
}

func (t *groupTree) skip(f field, why string) {
	t.skipped = append(t.skipped, Problem{"", f.line, "key " + quote(f.key) + " " + why})
}

func (t *groupTree) addHosts(g *group, hosts field) {
	for _, h := range t.members(hosts) {
		vars, isMap := h.value.value().(map[string]any)
		if !isMap && h.value.kind != nullNode && h.value.typed != "" {
			t.problem(h.line, "the variables of host %s must be a mapping of KEY: VALUE", quote(h.key))
		}
		t.noteNumberKey("", h.value)
		if t.literal {
			t.addHost(g, h.key, "", vars, h.line)
		} else {
			t.addPattern(g, h.key, vars, h.line)
		}
	}
}

func (t *groupTree) setVars(g *group, vars field) {
	t.hasAll = t.hasAll || g.Name == allGroup
	if vars.value.kind != mapNode && vars.value.kind != nullNode {
		t.problem(vars.line, "the vars of group %s must be a mapping of KEY: VALUE", quote(g.Name))
	}
	t.noteNumberKey("", vars.value)
	for _, f := range vars.value.fields {
		t.setVar(g, f.key, f.value.value(), f.line)
	}
}

func (t *groupTree) addChildren(g *group, children field) {
	for _, f := range t.members(children) {
		if child := t.define(f); child != nil {
			t.addChild(g, child, f.line)
		}
	}
}

// members returns the hosts or children under f, whether they are a map, a list or one name.
func (t *groupTree) members(f field) []field {
	names := f.value.items
	switch f.value.kind {
	case mapNode:
		return f.value.fields
	case scalarNode:
		names = []*node{f.value}
	}
	members := make([]field, 0, len(names))
	undefined := &node{}
	for _, name := range names {
		if name.kind != scalarNode {
			t.problem(name.line, "expected a name in the list %s; to give variables, use a mapping, without dashes", quote(f.key))
			continue
		}
		members = append(members, field{name.text, name.line, undefined})
	}
	return members
}
