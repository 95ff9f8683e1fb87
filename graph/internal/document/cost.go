package document

import (
	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/engine/fault"
)

// tooCostly is where sums stop growing, so that no product of two costs can overflow.
const tooCostly = maxCost + 1

// pricer estimates how many fields an operation resolves.
type pricer struct {
	schema    *ast.Schema
	variables map[string]any
	fragments map[fragmentUse]int64 // made on first use
}

type fragmentUse struct {
	fragment *ast.FragmentDefinition
	inPage   bool
}

// checkCost needs a valid operation and its coerced variables.
func checkCost(schema *ast.Schema, operation *ast.OperationDefinition, variables map[string]any) error {
	p := pricer{schema: schema, variables: variables}
	if p.selections(operation.SelectionSet, false) > maxCost {
		return fault.New(fault.LimitExceeded, "the operation could resolve more than %d fields: lower first, or select less", maxCost)
	}
	return nil
}

// selections prices a set. inPage says that the field around it was multiplied by its first. Of the fragments on
// different object types, only those on one can apply.
func (p *pricer) selections(set ast.SelectionSet, inPage bool) (cost int64) {
	var byType map[string]int64
	var dearest int64
	fragment := func(condition string, own int64) {
		if t := p.schema.Types[condition]; t == nil || t.Kind != ast.Object {
			cost += own
			return
		} else if byType == nil {
			byType = map[string]int64{}
		}
		byType[condition] = min(byType[condition]+own, tooCostly)
		dearest = max(dearest, byType[condition])
	}
	for _, selection := range set {
		switch s := selection.(type) {
		case *ast.Field:
			cost++
			if len(s.SelectionSet) > 0 {
				times, isPage := p.multiplier(s, inPage)
				cost += times * p.selections(s.SelectionSet, isPage)
			}
		case *ast.InlineFragment:
			fragment(s.TypeCondition, p.selections(s.SelectionSet, inPage))
		case *ast.FragmentSpread:
			fragment(s.Definition.TypeCondition, p.fragment(fragmentUse{s.Definition, inPage}))
		}
		cost = min(cost, tooCostly)
	}
	return min(cost+dearest, tooCostly)
}

func (p *pricer) fragment(use fragmentUse) int64 {
	cost, known := p.fragments[use]
	if !known {
		cost = p.selections(use.fragment.SelectionSet, use.inPage)
		if p.fragments == nil {
			p.fragments = map[fragmentUse]int64{}
		}
		p.fragments[use] = cost
	}
	return cost
}

func (p *pricer) multiplier(field *ast.Field, inPage bool) (times int64, isPage bool) {
	if first, ok := p.argument(field, "first").(int64); ok {
		// A first out of range is the resolver's to refuse, with a better message.
		return min(max(first, 0), maxPageSize), true
	}
	switch {
	case field.Name == "_entities":
		representations, _ := p.argument(field, "representations").([]any)
		return max(int64(len(representations)), 1), false // a lone value counts as a list of one
	case field.Definition.Type.Elem == nil, inPage && (field.Name == "nodes" || field.Name == "edges"):
		return 1, false
	default:
		return assumedListSize, false
	}
}

// argument returns the value or default of an argument, or nil.
func (p *pricer) argument(field *ast.Field, name string) any {
	definition := field.Definition.Arguments.ForName(name)
	if definition == nil {
		return nil
	}
	// Validation has evaluated these literals before, so there is no error.
	if given := field.Arguments.ForName(name); given != nil {
		if value, _ := given.Value.Value(p.variables); value != nil {
			return value
		}
	}
	value, _ := definition.DefaultValue.Value(nil)
	return value
}
