package document

import (
	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/engine/fault"
)

// effortEstimator computes an upper estimate of the steps that gqlparser will take to validate a document.
//
// The limit on tokens is not enough to bound those steps. gqlparser compares every pair of fields that have the same
// response name, and every pair of fragments, so a 30 KB document can take seconds. The estimator itself stays fast,
// because it stops as soon as the estimate exceeds maxEffort.
type effortEstimator struct {
	fragments map[string]*ast.FragmentDefinition
	// stepsPerVariable is added for each use of a variable. For each use, gqlparser searches a list for the variable's
	// definition, and evaluates the default value.
	stepsPerVariable int64
	steps            int64
}

// comparisonsPerStep is how many comparisons of names count as one step, since they are much cheaper than other work.
const comparisonsPerStep = 64

// mergedSelections summarizes all selections that contribute to one object of the response.
type mergedSelections struct {
	// groups holds the fields, by response name.
	groups map[string]*fieldGroup
	// visitedFragments holds the named fragments whose fields have been collected.
	visitedFragments map[string]bool
	// spreads counts the uses of named fragments.
	spreads int64
	// inlineDepth is the deepest nesting of inline fragments. gqlparser validates their fields again at each level.
	inlineDepth int64
}

// fieldGroup summarizes the fields of one object that have the same response name.
type fieldGroup struct {
	count int64
	// comparisonSteps is the work of comparing one field with all fields of the group.
	comparisonSteps int64
	// subselections holds the fields' selection sets, which merge into one object in turn.
	subselections []ast.SelectionSet
}

// checkEffort refuses a document that would take too long to validate. The document must have passed checkDepth, so
// that it has no cycle of fragments.
func checkEffort(document *ast.QueryDocument, fragments map[string]*ast.FragmentDefinition) error {
	e := effortEstimator{fragments: fragments}
	for _, operation := range document.Operations {
		e.stepsPerVariable = int64(len(operation.VariableDefinitions)) / comparisonsPerStep
		var largestDefault int64
		for _, variable := range operation.VariableDefinitions {
			largestDefault = max(largestDefault, e.valueSteps(variable.DefaultValue, 1))
		}
		e.stepsPerVariable += largestDefault

		e.steps += e.directiveSteps(operation.Directives)
		e.addObject([]ast.SelectionSet{operation.SelectionSet}, 1)
	}

	// Each fragment is also validated once by itself, where there are no variables to look up.
	e.stepsPerVariable = 0
	for _, fragment := range document.Fragments {
		e.addObject([]ast.SelectionSet{fragment.SelectionSet}, 1)
	}

	if e.steps > maxEffort {
		return fault.New(fault.LimitExceeded,
			"the document is too complex to validate: repeat fewer fields and fragments, or split it")
	}
	return nil
}

// addObject adds the steps for selection sets that merge into one object of the response, and for everything below
// them. passes is how many times gqlparser validates these sets.
func (e *effortEstimator) addObject(sets []ast.SelectionSet, passes int64) {
	if len(sets) == 0 || e.steps > maxEffort {
		return
	}
	merged := mergedSelections{groups: map[string]*fieldGroup{}, visitedFragments: map[string]bool{}}
	for _, set := range sets {
		e.collect(&merged, set, 0)
	}
	passes += merged.inlineDepth

	// In each pass, every fragment spread is compared with every other spread, and with every response name.
	names := int64(len(merged.groups))
	spreadComparisons := merged.spreads * (merged.spreads + names)
	e.steps += passes * (names + spreadComparisons)
	// During execution, gqlgen collects an object's fields in a list, which it searches for each new field.
	e.steps += names * names / comparisonsPerStep

	for _, group := range merged.groups {
		e.steps += passes * (group.count - 1) * group.comparisonSteps
		e.addObject(group.subselections, passes)
	}
}

// collect adds a selection set to merged, and adds the steps for visiting each of its selections once. inlineDepth is
// the number of inline fragments around the set.
func (e *effortEstimator) collect(merged *mergedSelections, set ast.SelectionSet, inlineDepth int64) {
	merged.inlineDepth = max(merged.inlineDepth, inlineDepth)
	for _, selection := range set {
		switch s := selection.(type) {
		case *ast.Field:
			e.collectField(merged, s)
		case *ast.InlineFragment:
			e.steps += 1 + e.directiveSteps(s.Directives)
			e.collect(merged, s.SelectionSet, inlineDepth+1)
		case *ast.FragmentSpread:
			merged.spreads++
			e.steps += e.directiveSteps(s.Directives)
			if fragment := e.fragments[s.Name]; fragment != nil && !merged.visitedFragments[s.Name] {
				merged.visitedFragments[s.Name] = true
				e.steps += e.directiveSteps(fragment.Directives)
				e.collect(merged, fragment.SelectionSet, inlineDepth)
			}
		}
	}
}

func (e *effortEstimator) collectField(merged *mergedSelections, field *ast.Field) {
	fieldSteps := 1 + e.argumentSteps(field.Arguments)
	e.steps += fieldSteps + e.directiveSteps(field.Directives)

	group := merged.groups[field.Alias]
	if group == nil {
		group = &fieldGroup{}
		merged.groups[field.Alias] = group
	}
	argumentPairs := len(field.Arguments) * len(field.Arguments)
	group.count++
	group.comparisonSteps += fieldSteps + int64(argumentPairs+len(field.SelectionSet))
	if len(field.SelectionSet) > 0 {
		group.subselections = append(group.subselections, field.SelectionSet)
	}
}

func (e *effortEstimator) directiveSteps(directives ast.DirectiveList) int64 {
	var steps int64
	for _, directive := range directives {
		steps += 1 + e.argumentSteps(directive.Arguments)
	}
	return steps
}

func (e *effortEstimator) argumentSteps(arguments ast.ArgumentList) int64 {
	var steps int64
	for _, argument := range arguments {
		steps += e.valueSteps(argument.Value, 1)
	}
	return steps
}

// valueSteps returns the steps for a value at a nesting depth, counted from 1. gqlparser evaluates each list and object
// in full at every level, so a nested value is evaluated once for itself and once for each value around it.
func (e *effortEstimator) valueSteps(value *ast.Value, depth int64) int64 {
	if value == nil {
		return 0
	}
	steps := depth
	if value.Kind == ast.Variable {
		steps += depth * e.stepsPerVariable
	}
	for _, child := range value.Children {
		steps += e.valueSteps(child.Value, depth+1)
	}
	return steps
}
