package gateway

import (
	"slices"

	"github.com/graft/graft/graph/gateway/internal/subgraph"

	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/graph/gateway/internal/plan"
	"github.com/graft/graft/graph/internal/document"
)

// analysis is what an operation's text says about how to run it.
type analysis struct {
	// needsPlan is false if the operation can go straight to the built-in subgraph: it uses only built-in types and
	// fields, and none of them is guarded.
	needsPlan bool
	// introspects is true if the operation asks for __schema or __type.
	introspects bool
	// guarded is true if the operation selects a field that @authenticated or @requiresScopes protects.
	guarded bool
	// conditions are the variables that @skip and @include use.
	conditions []string
}

// analyse returns the analysis of an operation. The result is cached with the parsed document, for later requests.
func (s *supergraph) analyse(operation document.Operation) *analysis {
	if known, ok := operation.Notes.Load(operation.Definition); ok {
		return known.(*analysis)
	}
	a := analyser{
		supergraph:    s,
		found:         &analysis{},
		builtInTypes:  s.Supergraph.Subgraphs[0].Types,
		seenFragments: map[string]bool{},
	}
	a.visit(operation.Definition.SelectionSet)
	operation.Notes.Store(operation.Definition, a.found)
	return a.found
}

// analyser walks through one operation.
type analyser struct {
	supergraph    *supergraph
	found         *analysis
	builtInTypes  map[string]*subgraph.Type
	seenFragments map[string]bool
}

func (a analyser) visit(set ast.SelectionSet) {
	for _, selection := range set {
		switch selection := selection.(type) {
		case *ast.InlineFragment:
			a.noteConditions(selection.Directives)
			a.visitFragment(selection.TypeCondition, selection.SelectionSet)
		case *ast.FragmentSpread:
			a.noteConditions(selection.Directives)
			if !a.seenFragments[selection.Name] {
				a.seenFragments[selection.Name] = true
				a.visitFragment(selection.Definition.TypeCondition, selection.Definition.SelectionSet)
			}
		case *ast.Field:
			a.noteConditions(selection.Directives)
			a.noteField(selection.ObjectDefinition.Name, selection.Name)
			a.visit(selection.SelectionSet)
		}
	}
}

func (a analyser) visitFragment(typeCondition string, set ast.SelectionSet) {
	if typeCondition != "" && a.builtInTypes[typeCondition] == nil {
		a.found.needsPlan = true
	}
	a.visit(set)
}

func (a analyser) noteConditions(directives ast.DirectiveList) {
	for _, directive := range directives {
		condition := directive.Arguments.ForName("if")
		if condition == nil || condition.Value.Kind != ast.Variable {
			continue
		}
		if !slices.Contains(a.found.conditions, condition.Value.Raw) {
			a.found.conditions = append(a.found.conditions, condition.Value.Raw)
		}
	}
}

func (a analyser) noteField(typeName, field string) {
	for _, objectType := range a.supergraph.Possible[typeName] {
		if a.supergraph.Guards(objectType, field) != nil {
			a.found.guarded = true
			a.found.needsPlan = true
		}
	}
	builtInType := a.builtInTypes[typeName]
	if builtInType == nil || field != plan.Typename && builtInType.ByName[field] == nil {
		a.found.needsPlan = true
	}
	if field == "__schema" || field == "__type" {
		a.found.introspects = true
	}
}
