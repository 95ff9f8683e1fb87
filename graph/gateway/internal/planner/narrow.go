package planner

import (
	"fmt"
	"slices"

	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/graph/gateway/internal/plan"
)

// reach returns every position that a field of an object can lead to, from any of some positions.
func (p *planner) reach(is string, from []position, field string) (next []position, ok bool) {
	for _, at := range from {
		sources := p.sources(object{at, is}, field)
		if at.isStandIn() {
			sources = filter(p.sources(object{at, at.local.Name}, field), func(s source) bool { return s.stop.InterfaceObject && s.requires == nil })
			if r, found := p.owner(at); found {
				sources = append(sources, p.sources(object{position{local: r.stop}, is}, field)...)
			}
		}
		for _, s := range sources {
			if ok = true; s.next.local != nil && !slices.Contains(next, s.next) {
				next = append(next, s.next)
			}
		}
	}
	return next, ok
}

// narrow keeps an answer from depending on the plan. Where several subgraphs could resolve a field that has a
// union, each must return the same, so only the members that they all have are asked for fields.
func (p *planner) narrow(is string, from []position, needs []*need) {
	for _, n := range needs {
		if !has(n.types, is) || !p.leadsToUnion(n) {
			continue
		}
		next, _ := p.reach(is, from, n.name)
		common := filter(p.Possible[n.of], func(member string) bool {
			return !slices.ContainsFunc(next, func(at position) bool { return !has(p.types(at), member) })
		})
		for _, child := range n.children {
			if p.Types[n.of].Kind == ast.Union && child.name != plan.Typename && common != nil && len(next) > 1 {
				child.types = filter(child.types, func(member string) bool { return has(common, member) })
			}
		}
		for _, member := range p.Possible[n.of] {
			if at := filter(next, func(at position) bool { return has(p.types(at), member) }); at != nil {
				p.narrowed.get(narrowing{member, fmt.Sprint(at), n}, func() bool {
					p.narrow(member, at, n.children)
					return true
				})
			}
		}
	}
}

type narrowing struct {
	is, from string
	*need
}

func (p *planner) leadsToUnion(n *need) bool {
	return n.of != "" && (p.Types[n.of].Kind == ast.Union || slices.ContainsFunc(n.children, p.leadsToUnion))
}
