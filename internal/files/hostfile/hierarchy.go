package hostfile

import (
	"cmp"
	"maps"
	"slices"
	"strings"
)

// groupHierarchy finds the ancestors of groups, and orders groups by Ansible's precedence of variables.
type groupHierarchy struct {
	byName  map[string]*group
	parents map[*group][]*group
	// depths holds the length of the longest path from "all" to each group that has been visited.
	depths map[*group]int
}

func newGroupHierarchy(a *ansibleBuilder) *groupHierarchy {
	h := &groupHierarchy{byName: a.groupsByName, parents: map[*group][]*group{}, depths: map[*group]int{}}
	for _, g := range a.groups {
		for _, c := range g.children {
			h.parents[c.group] = append(h.parents[c.group], g)
		}
	}
	return h
}

// byPrecedence returns the named groups and all their ancestors, including "all". The group whose variables have the
// lowest precedence comes first: groups are ordered by depth, then by priority, then by name.
func (h *groupHierarchy) byPrecedence(names []string) []*group {
	found := map[*group]bool{h.byName[allGroup]: true}
	for _, name := range names {
		h.visit(h.byName[name], found)
	}
	return slices.SortedFunc(maps.Keys(found), func(a, b *group) int {
		return cmp.Or(
			cmp.Compare(h.depths[a], h.depths[b]),
			cmp.Compare(a.priority(), b.priority()),
			strings.Compare(a.Name, b.Name),
		)
	})
}

// visit adds g and its ancestors to found, and returns the depth of g.
func (h *groupHierarchy) visit(g *group, found map[*group]bool) int {
	if found[g] {
		return h.depths[g]
	}
	found[g] = true

	h.depths[g] = max(h.depths[g], 1) // every group is a child of "all"
	for _, parent := range h.parents[g] {
		parentDepth := h.visit(parent, found)
		h.depths[g] = max(h.depths[g], parentDepth+1)
	}
	return h.depths[g]
}

func (g *group) priority() int {
	if g.Priority == nil {
		return defaultPriority
	}
	return *g.Priority
}
