package document

import (
	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/engine/fault"
)

// depthMeter measures how deeply fields nest. It measures each fragment only once, however often the fragment is used.
type depthMeter struct {
	fragments map[string]*ast.FragmentDefinition
	// depths holds the depth of each fragment that has been visited, or inProgress.
	depths map[string]int
	// cyclicFragment names a fragment that spreads itself, directly or indirectly. It is "" if none has been found.
	cyclicFragment string
}

// inProgress marks a fragment that is being measured. Reaching such a fragment again means that there is a cycle.
const inProgress = -1

// checkDepth refuses a document that nests fields too deeply, or that has a cycle of fragments. It runs before
// validation, so it ignores unknown fragments and leaves them for validation to report.
func checkDepth(document *ast.QueryDocument, fragments map[string]*ast.FragmentDefinition) error {
	meter := depthMeter{fragments: fragments, depths: map[string]int{}}
	depth := 0
	for _, operation := range document.Operations {
		depth = max(depth, meter.selectionsDepth(operation.SelectionSet))
	}
	for _, fragment := range document.Fragments {
		depth = max(depth, meter.fragmentDepth(fragment.Name))
	}

	if meter.cyclicFragment != "" {
		return fault.New(fault.BadInput, "the fragment %s spreads itself", meter.cyclicFragment)
	}
	if depth > maxDepth {
		return fault.New(fault.LimitExceeded, "the document nests fields %d deep, and the limit is %d", depth, maxDepth)
	}
	return nil
}

func (m *depthMeter) selectionsDepth(set ast.SelectionSet) int {
	depth := 0
	for _, selection := range set {
		switch s := selection.(type) {
		case *ast.Field:
			depth = max(depth, 1+m.selectionsDepth(s.SelectionSet))
		case *ast.InlineFragment:
			depth = max(depth, m.selectionsDepth(s.SelectionSet))
		case *ast.FragmentSpread:
			depth = max(depth, m.fragmentDepth(s.Name))
		}
	}
	return depth
}

func (m *depthMeter) fragmentDepth(name string) int {
	depth, visited := m.depths[name]
	if depth == inProgress {
		m.cyclicFragment = name
		return 0
	}
	fragment := m.fragments[name]
	if visited || fragment == nil {
		return depth
	}

	m.depths[name] = inProgress
	depth = m.selectionsDepth(fragment.SelectionSet)
	m.depths[name] = depth
	return depth
}
