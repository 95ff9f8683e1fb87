package hostfile

// metaKey is the key under which the output of ansible-inventory --list holds the hosts' variables.
const metaKey = "_meta"

// groupTree reads Ansible groups from a YAML or JSON document. It accepts both of Ansible's forms: the YAML inventory,
// where hosts and children are maps, and the output of --list, where they are lists.
type groupTree struct {
	*ansibleBuilder
	literalNames bool     // do not expand host patterns; true for an export and for the output of --list
	skipped      Problems // the keys that Ansible would skip with a warning
}

// parseGroups reads a map of groups. exported says whether Graft has exported the file.
func parseGroups(b *builder, root *node, exported bool) {
	t := &groupTree{
		ansibleBuilder: newAnsibleBuilder(b),
		literalNames:   exported || root.get(metaKey) != nil,
	}
	t.exported = exported
	for _, f := range root.fields {
		if f.key == metaKey {
			t.addMeta(f.value)
		} else {
			t.addGroup(f)
		}
	}

	// An inventory that works in Ansible should import, so a skipped key is normally just a note. But a file with
	// skipped keys and no hosts is not an inventory at all, and its top-level keys must not become tags.
	for _, skip := range t.skipped {
		if len(t.hosts) == 0 {
			t.problem(skip.Line, "%s", skip.Message)
		} else {
			t.note(skip.Line, "%s; it was ignored", skip.Message)
		}
	}
}

// addMeta adds the hosts and variables under metaKey.
func (t *groupTree) addMeta(meta *node) {
	if hostvars := meta.get("hostvars"); hostvars != nil {
		t.addHosts(t.group(allGroup, 0), field{key: "hostvars", line: hostvars.line, value: hostvars})
	}
}

// addGroup reads a group's definition, and returns the group. It returns nil if the field does not define a group.
func (t *groupTree) addGroup(definition field) *group {
	if definition.value.kind == scalarNode {
		t.skip(definition, "is not a group with hosts, vars or children")
		return nil
	}
	g := t.group(definition.key, definition.line)
	if definition.value.kind == listNode {
		t.addHosts(g, definition) // an inventory script may give a group as just a list of hosts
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
	t.skipped = append(t.skipped, Problem{Line: f.line, Message: "key " + quote(f.key) + " " + why})
}

func (t *groupTree) addHosts(g *group, hosts field) {
	for _, h := range t.members(hosts) {
		vars, isMap := h.value.value().(map[string]any)
		isEmpty := h.value.kind == nullNode || h.value.typed == ""
		if !isMap && !isEmpty {
			t.problem(h.line, "the variables of host %s must be a mapping of KEY: VALUE", quote(h.key))
		}
		t.noteNumberKey("", h.value)
		if t.literalNames {
			t.addHost(g, h.key, "", vars, h.line)
		} else {
			t.addPattern(g, h.key, vars, h.line)
		}
	}
}

func (t *groupTree) setVars(g *group, vars field) {
	if g.Name == allGroup {
		t.allHasVars = true
	}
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
		child := t.addGroup(f)
		if child != nil {
			t.addChild(g, child, f.line)
		}
	}
}

// members returns the hosts or children under f as fields, whether they are written as a map, a list or one name.
// In the last two forms, each field's value is null.
func (t *groupTree) members(f field) []field {
	names := f.value.items
	switch f.value.kind {
	case mapNode:
		return f.value.fields
	case scalarNode:
		names = []*node{f.value}
	}

	members := make([]field, 0, len(names))
	null := &node{kind: nullNode}
	for _, name := range names {
		if name.kind != scalarNode {
			t.problem(name.line, "expected a name in the list %s; to give variables, use a mapping, without dashes",
				quote(f.key))
			continue
		}
		members = append(members, field{key: name.text, line: name.line, value: null})
	}
	return members
}
