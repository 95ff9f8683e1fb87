package planner

import (
	"cmp"
	"math"

	"github.com/graft/graft/graph/gateway/internal/plan"
	"github.com/graft/graft/graph/gateway/internal/subgraph"
)

// cost is the requests that something takes, one after another and in all, and the fields that wait for those.
type cost struct{ depth, total, waiting int }

var impossible = cost{depth: math.MaxInt}

func (c cost) less(other cost) bool {
	return cmp.Or(cmp.Compare(c.depth, other.depth), cmp.Compare(c.total, other.total), cmp.Compare(c.waiting, other.waiting)) < 0
}

func (c cost) beside(other cost) cost {
	if c == impossible || other == impossible {
		return impossible
	}
	return cost{max(c.depth, other.depth), c.total + other.total, c.waiting + other.waiting}
}

func (c cost) then(other cost) cost {
	if c == impossible || other == impossible {
		return impossible
	}
	return cost{c.depth + other.depth, c.total + other.total, c.waiting + other.waiting}
}

type needAt struct {
	at position
	*need
}

// costAt returns what it takes to have a need for every object that can be at a position.
func (p *planner) costAt(at position, n *need) cost {
	return search(p, p.costs, needAt{at, n}, impossible, func() (worst cost) {
		if at.isStandIn() {
			return p.costAtStandIn(at, n)
		}
		for _, name := range p.types(at) {
			if c := p.costFor(object{at, name}, n); worst.less(c) {
				worst = c
			}
		}
		return worst
	})
}

func (p *planner) costFor(o object, n *need) cost {
	if n.name == plan.Typename || !has(n.types, o.is) || n.of == "" && p.staying(o, n.name) != nil {
		return cost{}
	}
	return p.choose(p.sources(o, n.name), []*need{n}).cost
}

// asInterface returns the choice for a need that can be met at an interface object without knowing its type.
func (p *planner) asInterface(at position, n *need) choice {
	if !n.always || n.name == plan.Typename {
		return choice{cost: impossible}
	}
	o := object{at, at.local.Name}
	return p.choose(filter(p.sources(o, n.name), func(s source) bool { return s.stop.InterfaceObject && s.requires == nil }), []*need{n})
}

func (p *planner) costAtStandIn(at position, n *need) cost {
	if len(n.types) == 0 {
		return cost{}
	}
	if c := p.asInterface(at, n).cost; c != impossible {
		return c
	}
	r, ok := p.owner(at)
	if !ok {
		return impossible
	}
	return cost{depth: 1, total: 1}.then(p.costAt(position{local: r.stop}, n))
}

// choice says which sources resolve the mentions of one field.
type choice struct {
	shares []share
	cost   cost
}

type share struct {
	source
	needs []*need
}

// costFrom returns what it takes to have some mentions of a field, with all below them, from one source.
func (p *planner) costFrom(s source, needs []*need) cost {
	var below cost
	for _, n := range needs {
		if s.hops > 0 {
			below = below.beside(cost{waiting: 1 + len(n.children)})
		}
		for _, child := range n.children {
			below = below.beside(p.costAt(s.next, child))
		}
	}
	return s.cost.then(below)
}

// whole chooses the cheapest source that leads to everything.
func (p *planner) whole(sources []source, needs []*need) choice {
	best := choice{cost: impossible}
	for _, s := range sources {
		if c := p.costFrom(s, needs); c.less(best.cost) {
			best = choice{[]share{{s, needs}}, c}
		}
	}
	return best
}

// choose takes one source if it can. Otherwise it has the field resolved by several, each for the leaves that it
// leads to, which is how a type with no key gets fields from more than one subgraph.
func (p *planner) choose(sources []source, needs []*need) choice {
	if best := p.whole(sources, needs); best.cost != impossible || len(sources) < 2 {
		return best
	}
	var all choice
	for _, n := range needs {
		for _, strand := range n.split() {
			best := p.whole(sources, []*need{strand})
			if all.cost = all.cost.beside(best.cost); best.cost == impossible {
				return best
			}
			all.shares = append(all.shares, best.shares...)
		}
	}
	groups := groupBy(all.shares, func(s share) *subgraph.Type { return s.stop })
	all.shares = nil
	for _, group := range groups {
		for _, other := range group[1:] {
			group[0].needs = append(group[0].needs, other.needs...)
		}
		all.shares = append(all.shares, group[0])
	}
	return all
}
