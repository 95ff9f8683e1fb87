package hostfile

import (
	"encoding/json"
	"fmt"
	"maps"
	"strconv"
)

// These names have a special meaning in Ansible.
const (
	allGroup       = "all"
	ungroupedGroup = "ungrouped"
	priorityVar    = "ansible_group_priority"
	portVar        = "ansible_port"
)

// defaultPriority is the priority of a group that does not set priorityVar.
const defaultPriority = 1

// group is an Ansible group that is still being read. emitTags turns it into a Tag.
type group struct {
	Tag
	children []child
	isChild  bool // some group other than "all" has this group as a child
}

// child is a child group, with the line on which its parent names it.
type child struct {
	*group
	line int
}

// ansibleBuilder applies Ansible's rules for groups, which are the same in INI, YAML and JSON. A host or group can be
// named many times, and the last value of each variable wins.
type ansibleBuilder struct {
	*builder
	groups       []*group // in the file's order
	groupsByName map[string]*group
	settings     int // the memberships and host variables so far, up to maxSettings

	// exported is true if Graft has exported the file. The groups "all" and "ungrouped" then become tags only if they
	// were tags before the export.
	exported bool
	// allHasVars is true if the group "all" has a vars key. An export writes that key only if the tag "all" exists.
	allHasVars bool
}

// newAnsibleBuilder marks b's file as an Ansible inventory, and returns the builder of its groups.
func newAnsibleBuilder(b *builder) *ansibleBuilder {
	a := &ansibleBuilder{builder: b, groupsByName: map[string]*group{}}
	a.group(allGroup, 0)
	b.ansible = a
	return a
}

// group returns the group with a name, and adds it if it is new. line is where the file names the group, or 0 for an
// implicit group.
func (a *ansibleBuilder) group(name string, line int) *group {
	g := a.groupsByName[name]
	if g == nil {
		g = &group{Tag: Tag{Name: name, Config: map[string]any{}}}
		if len(a.groups) == maxTags {
			a.limitExceeded(maxTags, "groups")
			return g
		}
		a.groups = append(a.groups, g)
		a.groupsByName[name] = g
	}
	if g.Line == 0 {
		g.Line = line
	}
	return g
}

// setVar sets a group's variable. priorityVar sets the group's priority instead.
func (a *ansibleBuilder) setVar(g *group, key string, value any, line int) {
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

// addChild makes g a child of parent. The children of "all" are not recorded, since "all" holds every group.
func (a *ansibleBuilder) addChild(parent, g *group, line int) {
	if g.Name == allGroup {
		a.problem(line, `"all" holds every group, so it cannot be a child of %s`, quote(parent.Name))
		return
	}
	if parent.Name != allGroup {
		parent.children = append(parent.children, child{group: g, line: line})
		g.isChild = true
	}
}

// addPattern expands a pattern such as web[01:20], puts each of its hosts in g, and sets their variables.
func (a *ansibleBuilder) addPattern(g *group, pattern string, vars map[string]any, line int) {
	if a.limitErr != nil {
		return
	}
	names, port, err := expandPattern(pattern)
	if err != nil {
		a.problem(line, "host %s: %v", quote(pattern), err)
	}
	for _, name := range names {
		ok := a.addHost(g, name, port, vars, line)
		if !ok {
			return // one problem is enough for a whole range
		}
	}
}

// addHost puts a host in g, and sets its variables. port is empty if the entry has no port. If the host cannot be
// added, addHost reports the reason and returns false.
func (a *ansibleBuilder) addHost(g *group, name string, port json.Number, vars map[string]any, line int) bool {
	a.settings += 1 + len(vars)
	if a.settings > maxSettings {
		a.limitExceeded(maxSettings, "memberships and host variables")
		return false
	}
	h, added := a.host(name, line)
	if h == nil {
		return false
	}

	if port != "" {
		if added {
			h.Config[portVar] = port
		} else if h.Config[portVar] != port {
			a.note(line, "port %s of %s was ignored: as in Ansible, only a host's first entry can give one",
				port, quote(name))
		}
	}
	maps.Copy(h.Config, vars)

	implicitMembership := g.Name == allGroup || (g.Name == ungroupedGroup && !a.exported)
	if !implicitMembership {
		h.Tags = append(h.Tags, g.Name)
	}
	return true
}

// emitTags checks the groups, and adds them to the builder as tags. Call it once, after everything has been read.
func (a *ansibleBuilder) emitTags() {
	a.reportCycles()
	for _, g := range a.groups {
		if g.Name == allGroup && a.exported && !a.allHasVars {
			continue
		}
		if g.Name == ungroupedGroup && !a.exported {
			affectsHosts := len(g.Config) > 0 || g.isChild
			if !affectsHosts {
				continue
			}
			a.tagUngroupedHosts()
		}

		for _, c := range g.children {
			g.Children = append(g.Children, c.Name)
		}
		g.Children = sortedSet(g.Children)
		a.tags = append(a.tags, g.Tag)
	}
}

// tagUngroupedHosts gives the tag "ungrouped" to each host that has no group.
func (a *ansibleBuilder) tagUngroupedHosts() {
	a.addNote("ungrouped is an ordinary tag in Graft: " +
		"take a host out of it when it gets another, and put in a new host that has none")
	for _, h := range a.hosts {
		if len(h.Tags) == 0 {
			h.Tags = []string{ungroupedGroup}
		}
	}
}

// reportCycles does a depth-first search of the groups, and reports the line that closes each cycle of children.
func (a *ansibleBuilder) reportCycles() {
	visited := map[*group]bool{}
	onPath := map[*group]bool{} // the groups that lead to the current group
	var visit func(*group)
	visit = func(g *group) {
		if visited[g] {
			return
		}
		visited[g] = true
		onPath[g] = true
		for _, c := range g.children {
			switch {
			case c.group == g:
				a.problem(c.line, "group %s cannot be its own child", quote(g.Name))
			case onPath[c.group]:
				a.problem(c.line, "group %s holds %s, so it cannot also be its child", quote(c.Name), quote(g.Name))
			default:
				visit(c.group)
			}
		}
		delete(onPath, g)
	}

	for _, g := range a.groups {
		visit(g)
	}
}
