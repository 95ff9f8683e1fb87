package hostfile

import (
	"encoding/json"
	"fmt"
	"maps"
	"strconv"
)

// Names that mean something to Ansible.
const (
	allGroup       = "all"
	ungroupedGroup = "ungrouped"
	priorityVar    = "ansible_group_priority"
	portVar        = "ansible_port"
)

// group is a Tag while it is being read.
type group struct {
	Tag
	children []child
	isChild  bool
}

// child is a group's mention of another.
type child struct {
	*group
	line int
}

// ansible applies Ansible's rules for groups, whatever syntax they come in. A host or group can be
// named many times, and the last value of each variable wins.
type ansible struct {
	*builder
	groups   []*group
	byGroup  map[string]*group
	settings int // counts towards maxSettings
	// exact is set for what Graft has exported, and hasAll if that has the tag "all".
	exact, hasAll bool
}

func newAnsible(b *builder) *ansible {
	a := &ansible{builder: b, byGroup: map[string]*group{}}
	a.group(allGroup, 0)
	b.groups = a
	return a
}

// group returns the group of that name, adding it if it is new.
func (a *ansible) group(name string, line int) *group {
	g := a.byGroup[name]
	if g == nil {
		g = &group{Tag: Tag{Name: name, Config: map[string]any{}}}
		if len(a.groups) == maxTags {
			a.exceed(maxTags, "groups")
			return g
		}
		a.groups = append(a.groups, g)
		a.byGroup[name] = g
	}
	if g.Line == 0 {
		g.Line = line
	}
	return g
}

func (a *ansible) setVar(g *group, key string, value any, line int) {
	if key != priorityVar {
		g.Config[key] = value
		return
	}
	priority, err := strconv.ParseInt(fmt.Sprint(value), 10, 32)
	if err != nil {
		a.problem(line, "%s must be a whole number of at most 32 bits", priorityVar)
		return
	}
	g.Priority = new(int(priority))
}

func (a *ansible) addChild(parent, g *group, line int) {
	switch {
	case g.Name == allGroup:
		a.problem(line, `"all" holds every group, so it cannot be a child of %s`, quote(parent.Name))
	case parent.Name != allGroup:
		parent.children = append(parent.children, child{g, line})
		g.isChild = true
	}
}

// addPattern puts the hosts that a pattern stands for in g, and sets their variables.
func (a *ansible) addPattern(g *group, pattern string, vars map[string]any, line int) {
	if a.overflow != nil {
		return
	}
	names, port, err := expandPattern(pattern)
	if err != nil {
		a.problem(line, "host %s: %v", quote(pattern), err)
	}
	for _, name := range names {
		if !a.addHost(g, name, port, vars, line) {
			return // one problem is enough for a whole range
		}
	}
}

// addHost reports whether it could add the host. An empty port is none.
func (a *ansible) addHost(g *group, name string, port json.Number, vars map[string]any, line int) bool {
	if a.settings += 1 + len(vars); a.settings > maxSettings {
		a.exceed(maxSettings, "memberships and host variables")
		return false
	}
	h, added := a.host(name, line)
	switch {
	case h == nil:
		return false
	case port != "" && added:
		h.Config[portVar] = port
	case port != "" && h.Config[portVar] != port:
		a.note(line, "port %s of %s was ignored: as in Ansible, only a host's first entry can give one", port, quote(name))
	}
	maps.Copy(h.Config, vars)
	if g.Name != allGroup && (g.Name != ungroupedGroup || a.exact) {
		h.Tags = append(h.Tags, g.Name)
	}
	return true
}

// emitTags checks the groups and hands them to the builder. Call it once, last.
func (a *ansible) emitTags() {
	a.reportCycles()
	for _, g := range a.groups {
		if a.exact && g.Name == allGroup && !a.hasAll || !a.exact && g.Name == ungroupedGroup && !a.fillUngrouped(g) {
			continue
		}
		for _, c := range g.children {
			g.Children = append(g.Children, c.Name)
		}
		g.Children = sortedSet(g.Children)
		a.tags = append(a.tags, g.Tag)
	}
}

// fillUngrouped puts the hosts that have no group in "ungrouped", if being there has any effect on
// them. It reports whether it has.
func (a *ansible) fillUngrouped(g *group) bool {
	if len(g.Config) == 0 && !g.isChild {
		return false
	}
	a.addNote("ungrouped is an ordinary tag in Graft: take a host out of it when it gets another, and put in a new host that has none")
	for _, h := range a.hosts {
		if len(h.Tags) == 0 {
			h.Tags = []string{ungroupedGroup}
		}
	}
	return true
}

// reportCycles names the line that closes each cycle of children.
func (a *ansible) reportCycles() {
	entered, left := map[*group]bool{}, map[*group]bool{}
	var visit func(*group)
	visit = func(g *group) {
		if entered[g] {
			return
		}
		entered[g] = true
		for _, c := range g.children {
			switch {
			case c.group == g:
				a.problem(c.line, "group %s cannot be its own child", quote(g.Name))
			case entered[c.group] && !left[c.group]:
				a.problem(c.line, "group %s holds %s, so it cannot also be its child", quote(c.Name), quote(g.Name))
			default:
				visit(c.group)
			}
		}
		left[g] = true
	}
	for _, g := range a.groups {
		visit(g)
	}
}
