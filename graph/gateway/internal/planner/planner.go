// Package planner works out which subgraphs to ask for an operation, and in what order.
//
// It is a search. An operation is a tree of needs. From the position where a subgraph has returned an object,
// keys lead to other subgraphs (routes); those that can resolve a field are its sources; and each source leads to
// the position of the field's value. The cost of a need is that of its cheapest source, with all below it. The
// needs are then placed into fetches by those costs, with the keys and requirements that this brings, and fetches
// that can go together become one request. The same search tells composition what cannot be reached.
package planner

import (
	"math"

	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/gateway/internal/compose"
	"github.com/graft/graft/graph/gateway/internal/plan"
	"github.com/graft/graft/graph/gateway/internal/subgraph"
)

// maxSteps bounds the work for one operation.
const maxSteps = 500_000

// Input is all that a plan depends on.
type Input struct {
	Operation *ast.OperationDefinition
	// Constants are the values of the variables that stand for literals.
	Constants map[string]any
	// Variable returns one that @skip or @include uses.
	Variable func(name string) bool
	// Denies reports whether the caller fails a guard.
	Denies func(compose.Guard) bool
}

type planner struct {
	*compose.Supergraph
	input Input
	steps int

	fieldSets   memo[setUse, []*need]
	provisions  memo[string, *[]*need]
	shapes      memo[shapeUse, *plan.Shape]
	narrowed    memo[narrowing, bool]
	routeLists  findings[object, []route]
	sourceLists findings[objectField, []source]
	costs       findings[needAt, cost]
	// depth counts the searches that are under way, and cycle is the least depth that one of them has met again.
	depth, cycle int

	fetches []*fetch
}

func newPlanner(supergraph *compose.Supergraph, input Input, steps int) *planner {
	return &planner{
		Supergraph: supergraph, input: input, steps: steps, cycle: math.MaxInt, fieldSets: memo[setUse, []*need]{}, provisions: memo[string, *[]*need]{},
		narrowed: memo[narrowing, bool]{},
		shapes:   memo[shapeUse, *plan.Shape]{}, routeLists: findings[object, []route]{}, sourceLists: findings[objectField, []source]{}, costs: findings[needAt, cost]{},
	}
}

// refusal is thrown to leave the search.
type refusal struct{ error }

func catch(err *error) {
	if thrown := recover(); thrown != nil {
		r, ok := thrown.(refusal)
		if !ok {
			panic(thrown)
		}
		*err = r.error
	}
}

func (p *planner) spend() {
	if p.steps--; p.steps < 0 {
		panic(refusal{fault.New(fault.LimitExceeded, "this takes too much work to plan: select less, or use fewer fragments")})
	}
}

type memo[K comparable, V any] map[K]V

func (m memo[K, V]) get(key K, compute func() V) V {
	value, known := m[key]
	if !known {
		value = compute()
		m[key] = value
	}
	return value
}

// findings are a memo of searches, which may lead back to themselves.
type findings[K comparable, V any] map[K]finding[V]

type finding[V any] struct {
	value V
	// depth is that of the search while it is under way, and then 0.
	depth int
}

// search returns what compute finds, or inCycle while that is under way. What is found on such an answer is not
// kept, except by the search that gave it.
func search[K comparable, V any](p *planner, known findings[K, V], key K, inCycle V, compute func() V) V {
	if found, ok := known[key]; ok {
		if found.depth > 0 {
			p.cycle = min(p.cycle, found.depth)
		}
		return found.value
	}
	p.spend()
	p.depth++
	outer := p.cycle
	known[key], p.cycle = finding[V]{inCycle, p.depth}, math.MaxInt
	value := compute()
	if known[key] = (finding[V]{value: value}); p.cycle < p.depth {
		delete(known, key)
		outer = min(outer, p.cycle)
	}
	p.depth, p.cycle = p.depth-1, outer
	return value
}

// Plan plans a valid operation. Its errors are faults.
func Plan(supergraph *compose.Supergraph, input Input) (_ *plan.Plan, err error) {
	defer catch(&err)
	p, root := newPlanner(supergraph, input, maxSteps), subgraph.RootName(input.Operation.Operation)
	needs := p.needs(input.Operation.SelectionSet, root, false)
	stages := [][]*need{needs}
	if fields := groupBy(needs, func(n *need) string { return n.alias }); root == "Mutation" {
		stages = fields
	} else if root == "Subscription" && len(fields) != 1 {
		return nil, fault.New(fault.BadInput, "a subscription must select exactly one field")
	}
	planned := &plan.Plan{}
	for _, needs := range stages {
		shape := p.shape(root, needs)
		p.fetches = nil
		p.narrow(root, []position{{}}, needs)
		p.place(&site{}, []string{root}, filter(needs, func(n *need) bool { return n.name != compose.Placeholder }), nil)
		planned.Stages = append(planned.Stages, plan.Stage{Requests: p.requests(), Shape: shape})
	}
	planned.Bytes = 100 * (maxSteps - p.steps)
	return planned, nil
}
