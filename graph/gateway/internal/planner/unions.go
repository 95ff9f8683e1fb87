package planner

import (
	"fmt"
	"slices"

	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/graph/gateway/internal/plan"
)

// restriction identifies one recursive call of restrictUnions.
type restriction struct {
	parent   *fieldNode
	typeName string
	// positions is the printed form of a list of positions, since a slice cannot be part of a map key.
	positions string
}

// restrictUnions keeps the response from depending on which subgraph the planner picks for a field.
//
// Several subgraphs may resolve a field that returns a union, and the union may have different members in each. A
// shared field must return the same value from every subgraph, so only the members that they all have can really
// occur. restrictUnions removes the other members from the types of the field's children. It does so for the nodes and
// everything below them, given a parent object that has the type typeName and may be at any of the positions.
func (p *planner) restrictUnions(typeName string, positions []position, nodes []*fieldNode) {
	for _, n := range nodes {
		if !n.appliesTo(typeName) || !p.leadsToUnion(n) {
			continue
		}
		valuePositions, _ := p.valuePositions(typeName, positions, n.name)
		if p.Types[n.valueType].Kind == ast.Union && len(valuePositions) > 1 {
			p.keepCommonMembers(n, valuePositions)
		}

		for _, valueType := range p.Possible[n.valueType] {
			at := p.positionsAllowing(valuePositions, valueType)
			if at == nil {
				continue
			}
			call := restriction{parent: n, typeName: valueType, positions: fmt.Sprint(at)}
			if !p.restricted[call] {
				p.restricted[call] = true
				p.restrictUnions(valueType, at, n.children)
			}
		}
	}
}

// keepCommonMembers restricts the children of a union-typed node to the members that exist at all of the positions. It
// changes nothing if there is no such member.
func (p *planner) keepCommonMembers(n *fieldNode, positions []position) {
	common := filter(p.Possible[n.valueType], func(member string) bool {
		return len(p.positionsAllowing(positions, member)) == len(positions)
	})
	if common == nil {
		return
	}
	for _, child := range n.children {
		if child.name != plan.Typename {
			child.types = filter(child.types, func(member string) bool { return containsSorted(common, member) })
		}
	}
}

// leadsToUnion reports whether a node, or any node below it, returns a union.
func (p *planner) leadsToUnion(n *fieldNode) bool {
	if n.isLeaf() {
		return false
	}
	return p.Types[n.valueType].Kind == ast.Union || slices.ContainsFunc(n.children, p.leadsToUnion)
}
