package document

import (
	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/engine/fault"
)

// depthGauge measures each fragment once, however often it is spread.
type depthGauge struct {
	fragments map[string]*ast.FragmentDefinition
	depths    map[string]int // or measuring
	cycle     string         // a fragment that spreads itself
}

const measuring = -1

// checkDepth refuses a document that nests fields too deeply or has a cycle of fragments. It runs
// before validation, and passes over unknown fragments.
func checkDepth(document *ast.QueryDocument, fragments map[string]*ast.FragmentDefinition) error {
	gauge, depth := depthGauge{fragments: fragments, depths: map[string]int{}}, 0
	for _, operation := range document.Operations {
		depth = max(depth, gauge.selections(operation.SelectionSet))
	}
	for _, fragment := range document.Fragments {
		depth = max(depth, gauge.fragment(fragment.Name))
	}
	if gauge.cycle != "" {
		return fault.New(fault.BadInput, "the fragment %s spreads itself", gauge.cycle)
	}
	if depth > maxDepth {
		return fault.New(fault.LimitExceeded, "the document nests fields %d deep, and the limit is %d", depth, maxDepth)
	}
	return nil
}

func (g *depthGauge) selections(set ast.SelectionSet) int {
	depth := 0
	for _, selection := range set {
		switch s := selection.(type) {
		case *ast.Field:
			depth = max(depth, 1+g.selections(s.SelectionSet))
		case *ast.InlineFragment:
			depth = max(depth, g.selections(s.SelectionSet))
		case *ast.FragmentSpread:
			depth = max(depth, g.fragment(s.Name))
		}
	}
	return depth
}

func (g *depthGauge) fragment(name string) int {
	depth, seen := g.depths[name]
	if depth == measuring {
		g.cycle = name
		return 0
	}
	if fragment := g.fragments[name]; fragment != nil && !seen {
		g.depths[name] = measuring
		depth = g.selections(fragment.SelectionSet)
		g.depths[name] = depth
	}
	return depth
}
