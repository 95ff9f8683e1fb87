package document

import (
	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/engine/fault"
)

// costCeiling is the value at which costs saturate, so that multiplying a cost by a list's length cannot overflow.
const costCeiling = maxCost + 1

// costEstimator estimates how many fields an operation will resolve. Each field costs 1, and the cost of its subfields
// is multiplied by the number of objects that the field is expected to return.
type costEstimator struct {
	schema    *ast.Schema
	variables map[string]any
	// fragmentCosts caches the costs of named fragments. It is allocated on first use.
	fragmentCosts map[fragmentUse]int64
}

type fragmentUse struct {
	fragment *ast.FragmentDefinition
	inPage   bool
}

// checkCost refuses an operation that could resolve too many fields. The operation must be valid, and its variables
// must be coerced.
func checkCost(schema *ast.Schema, operation *ast.OperationDefinition, variables map[string]any) error {
	e := costEstimator{schema: schema, variables: variables}
	if e.selectionsCost(operation.SelectionSet, false) > maxCost {
		return fault.New(fault.LimitExceeded,
			"the operation could resolve more than %d fields: lower first, or select less", maxCost)
	}
	return nil
}

// selectionsCost returns the cost of a selection set for one object. inPage is true if the enclosing field has a
// "first" argument. The set's cost is then multiplied by the page size, so its nodes and edges do not count as lists.
func (e *costEstimator) selectionsCost(set ast.SelectionSet, inPage bool) int64 {
	var cost int64

	// An object has only one type. So among the fragments on object types, only the most expensive type counts.
	var costByType map[string]int64
	var highestTypeCost int64
	addFragment := func(typeCondition string, fragmentCost int64) {
		if t := e.schema.Types[typeCondition]; t == nil || t.Kind != ast.Object {
			cost += fragmentCost
			return
		}
		if costByType == nil {
			costByType = map[string]int64{}
		}
		costByType[typeCondition] = min(costByType[typeCondition]+fragmentCost, costCeiling)
		highestTypeCost = max(highestTypeCost, costByType[typeCondition])
	}

	for _, selection := range set {
		switch s := selection.(type) {
		case *ast.Field:
			cost++
			if len(s.SelectionSet) > 0 {
				objects, isPage := e.expectedObjects(s, inPage)
				cost += objects * e.selectionsCost(s.SelectionSet, isPage)
			}
		case *ast.InlineFragment:
			addFragment(s.TypeCondition, e.selectionsCost(s.SelectionSet, inPage))
		case *ast.FragmentSpread:
			addFragment(s.Definition.TypeCondition, e.fragmentCost(fragmentUse{s.Definition, inPage}))
		}
		cost = min(cost, costCeiling)
	}
	return min(cost+highestTypeCost, costCeiling)
}

func (e *costEstimator) fragmentCost(use fragmentUse) int64 {
	if cost, ok := e.fragmentCosts[use]; ok {
		return cost
	}
	cost := e.selectionsCost(use.fragment.SelectionSet, use.inPage)
	if e.fragmentCosts == nil {
		e.fragmentCosts = map[fragmentUse]int64{}
	}
	e.fragmentCosts[use] = cost
	return cost
}

// expectedObjects returns how many times a field's subfields are expected to be resolved. isPage is true if that number
// comes from a "first" argument.
func (e *costEstimator) expectedObjects(field *ast.Field, inPage bool) (count int64, isPage bool) {
	if first, ok := e.argumentValue(field, "first").(int64); ok {
		// A value out of range is clamped here. The resolver refuses it, with a more helpful message.
		return min(max(first, 0), maxPageSize), true
	}
	if field.Name == "_entities" {
		representations, _ := e.argumentValue(field, "representations").([]any)
		return max(int64(len(representations)), 1), false // a single value counts as a list of one
	}

	isList := field.Definition.Type.Elem != nil
	isCountedByPage := inPage && (field.Name == "nodes" || field.Name == "edges")
	if isList && !isCountedByPage {
		return assumedListSize, false
	}
	return 1, false
}

// argumentValue returns an argument's value, or else its default, or else nil.
func (e *costEstimator) argumentValue(field *ast.Field, name string) any {
	definition := field.Definition.Arguments.ForName(name)
	if definition == nil {
		return nil
	}
	// Validation has already evaluated these literals, so evaluating them again cannot fail.
	if given := field.Arguments.ForName(name); given != nil {
		if value, _ := given.Value.Value(e.variables); value != nil {
			return value
		}
	}
	value, _ := definition.DefaultValue.Value(nil)
	return value
}
