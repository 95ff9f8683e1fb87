package planner

import (
	"cmp"
	"math"

	"github.com/graft/graft/graph/gateway/internal/plan"
	"github.com/graft/graft/graph/gateway/internal/subgraph"
)

// cost estimates what it takes to fetch some fields. Costs are compared by depth first, then by fetches, and then by
// remoteFields.
type cost struct {
	// depth is the length of the longest chain of sequential fetches.
	depth int
	// fetches is the total number of fetches.
	fetches int
	// remoteFields counts the fields that are fetched only after a jump.
	remoteFields int
}

// impossible is the cost of a field that no subgraph can be asked for. It is greater than any other cost.
var impossible = cost{depth: math.MaxInt}

func (c cost) less(other cost) bool {
	order := cmp.Or(
		cmp.Compare(c.depth, other.depth),
		cmp.Compare(c.fetches, other.fetches),
		cmp.Compare(c.remoteFields, other.remoteFields),
	)
	return order < 0
}

// inParallel returns the cost of doing the work of c and of other at the same time.
func (c cost) inParallel(other cost) cost {
	if c == impossible || other == impossible {
		return impossible
	}
	return cost{max(c.depth, other.depth), c.fetches + other.fetches, c.remoteFields + other.remoteFields}
}

// followedBy returns the cost of doing the work of c first, and the work of other afterwards.
func (c cost) followedBy(other cost) cost {
	if c == impossible || other == impossible {
		return impossible
	}
	return cost{c.depth + other.depth, c.fetches + other.fetches, c.remoteFields + other.remoteFields}
}

type nodeAtPosition struct {
	node *fieldNode
	at   position
}

// costAtPosition returns the cost of fetching a node and everything below it, for the most expensive runtime type that
// an object at the position can have.
func (p *planner) costAtPosition(at position, n *fieldNode) cost {
	return search(p, p.costSearch, nodeAtPosition{n, at}, impossible, func() cost {
		if at.isInterfaceObject() {
			return p.costAtInterfaceObject(at, n)
		}
		var worst cost
		for _, typeName := range p.runtimeTypesAt(at) {
			if c := p.costForObject(object{at, typeName}, n); worst.less(c) {
				worst = c
			}
		}
		return worst
	})
}

// costForObject returns the cost of fetching a node and everything below it, from the cheapest sources.
func (p *planner) costForObject(o object, n *fieldNode) cost {
	if n.name == plan.Typename || !n.appliesTo(o.typeName) {
		return cost{}
	}
	if n.isLeaf() {
		if _, isLocal := p.localSource(o, n.name); isLocal {
			return cost{}
		}
	}
	return p.choose(p.sources(o, n.name), []*fieldNode{n}).cost
}

// costAtInterfaceObject is costAtPosition for an @interfaceObject. If the node depends on the runtime type, the cost
// includes the jump that finds out the type.
func (p *planner) costAtInterfaceObject(at position, n *fieldNode) cost {
	if len(n.types) == 0 {
		return cost{}
	}
	if c := p.chooseWithoutRuntimeType(at, n).cost; c != impossible {
		return c
	}
	r, ok := p.routeToEntityInterface(at)
	if !ok {
		return impossible
	}
	oneJump := cost{depth: 1, fetches: 1}
	return oneJump.followedBy(p.costAtPosition(position{localType: r.target}, n))
}

// costFromSource returns the cost of fetching some nodes of one field, and everything below them, from one source.
func (p *planner) costFromSource(s source, nodes []*fieldNode) cost {
	var below cost
	for _, n := range nodes {
		if s.hops > 0 {
			below = below.inParallel(cost{remoteFields: 1 + len(n.children)})
		}
		for _, child := range n.children {
			below = below.inParallel(p.costAtPosition(s.valueAt, child))
		}
	}
	return s.cost.followedBy(below)
}

// choice says which sources will resolve the nodes of one field. It usually has a single assignment.
type choice struct {
	assignments []assignment
	cost        cost
}

// assignment gives some nodes of a field to one source.
type assignment struct {
	source
	nodes []*fieldNode
}

// choose picks the sources for the nodes of one field.
//
// It prefers a single source from which everything below the field can be reached. If there is none, it asks several
// subgraphs for the same field, each with the leaves that can be reached from there, and the runner merges their
// replies. This is how a type without a key gets fields from more than one subgraph.
func (p *planner) choose(sources []source, nodes []*fieldNode) choice {
	single := p.chooseSingleSource(sources, nodes)
	if single.cost != impossible || len(sources) < 2 {
		return single
	}

	var total cost
	var assignments []assignment
	for _, n := range nodes {
		for _, leafPath := range n.splitByLeaf() {
			best := p.chooseSingleSource(sources, []*fieldNode{leafPath})
			if best.cost == impossible {
				return best
			}
			total = total.inParallel(best.cost)
			assignments = append(assignments, best.assignments...)
		}
	}
	return choice{assignments: mergeByTarget(assignments), cost: total}
}

// chooseSingleSource picks the cheapest source that leads to everything below the nodes. The first source wins a tie.
func (p *planner) chooseSingleSource(sources []source, nodes []*fieldNode) choice {
	best := choice{cost: impossible}
	for _, s := range sources {
		if c := p.costFromSource(s, nodes); c.less(best.cost) {
			best = choice{assignments: []assignment{{s, nodes}}, cost: c}
		}
	}
	return best
}

// mergeByTarget combines the assignments that go to the same type in the same subgraph.
func mergeByTarget(assignments []assignment) []assignment {
	var merged []assignment
	for _, group := range groupBy(assignments, func(a assignment) *subgraph.Type { return a.target }) {
		combined := group[0]
		for _, other := range group[1:] {
			combined.nodes = append(combined.nodes, other.nodes...)
		}
		merged = append(merged, combined)
	}
	return merged
}

// chooseWithoutRuntimeType picks the sources for a node at an @interfaceObject. The cost is impossible if the node
// cannot be fetched without knowing the object's runtime type.
func (p *planner) chooseWithoutRuntimeType(at position, n *fieldNode) choice {
	if !n.onAllTypes || n.name == plan.Typename {
		return choice{cost: impossible}
	}
	return p.choose(p.interfaceObjectSources(at, n.name), []*fieldNode{n})
}
