package document

import (
	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/engine/fault"
)

// effort estimates from above the steps that gqlparser takes to validate a document. A limit on
// tokens cannot bound them: fields that share a response name are compared in pairs, as are
// fragments, so a 30 KB document can take seconds. The estimate stops once it passes maxEffort.
type effort struct {
	fragments map[string]*ast.FragmentDefinition
	// perVariable is charged for each use of a variable, which looks up its definition in a list
	// and evaluates its default.
	perVariable int64
	steps       int64
}

// comparisonsPerStep discounts the searches that only compare names.
const comparisonsPerStep = 64

// level is the selections that make up one object of the response.
type level struct {
	groups  map[string]*group // by response name
	visited map[string]bool   // fragments
	spreads int64
	// inlined is the deepest nesting of inline fragments, each of which is validated anew.
	inlined int64
}

// group is the fields of a level that share a response name.
type group struct {
	fields, size int64
	children     []ast.SelectionSet
}

// checkEffort needs a document that has passed checkDepth.
func checkEffort(document *ast.QueryDocument, fragments map[string]*ast.FragmentDefinition) error {
	e := effort{fragments: fragments}
	for _, operation := range document.Operations {
		e.perVariable = int64(len(operation.VariableDefinitions)) / comparisonsPerStep
		var largestDefault int64
		for _, variable := range operation.VariableDefinitions {
			largestDefault = max(largestDefault, e.valueSize(variable.DefaultValue, 1))
		}
		e.perVariable += largestDefault
		e.steps += e.directivesSize(operation.Directives)
		e.object([]ast.SelectionSet{operation.SelectionSet}, 1)
	}
	e.perVariable = 0
	for _, fragment := range document.Fragments {
		e.object([]ast.SelectionSet{fragment.SelectionSet}, 1)
	}
	if e.steps > maxEffort {
		return fault.New(fault.LimitExceeded, "the document is too complex to validate: repeat fewer fields and fragments, or split it")
	}
	return nil
}

// object charges for sets that are merged into one object and validated passes times.
func (e *effort) object(sets []ast.SelectionSet, passes int64) {
	if len(sets) == 0 || e.steps > maxEffort {
		return
	}
	l := level{groups: map[string]*group{}, visited: map[string]bool{}}
	for _, set := range sets {
		e.collect(&l, set, 0)
	}
	passes += l.inlined
	names := int64(len(l.groups))
	e.steps += passes * (names + l.spreads*(l.spreads+names))
	e.steps += names * names / comparisonsPerStep // gqlgen collects fields in a list
	for _, g := range l.groups {
		e.steps += passes * (g.fields - 1) * g.size
		e.object(g.children, passes)
	}
}

func (e *effort) collect(l *level, set ast.SelectionSet, inlined int64) {
	l.inlined = max(l.inlined, inlined)
	for _, selection := range set {
		switch s := selection.(type) {
		case *ast.Field:
			g := l.groups[s.Alias]
			if g == nil {
				g = &group{}
				l.groups[s.Alias] = g
			}
			size := 1 + e.argumentsSize(s.Arguments)
			g.fields++
			g.size += size + int64(len(s.Arguments)*len(s.Arguments)+len(s.SelectionSet))
			if len(s.SelectionSet) > 0 {
				g.children = append(g.children, s.SelectionSet)
			}
			e.steps += size + e.directivesSize(s.Directives)
		case *ast.InlineFragment:
			e.steps += 1 + e.directivesSize(s.Directives)
			e.collect(l, s.SelectionSet, inlined+1)
		case *ast.FragmentSpread:
			l.spreads++
			e.steps += e.directivesSize(s.Directives)
			if fragment := e.fragments[s.Name]; fragment != nil && !l.visited[s.Name] {
				l.visited[s.Name] = true
				e.steps += e.directivesSize(fragment.Directives)
				e.collect(l, fragment.SelectionSet, inlined)
			}
		}
	}
}

func (e *effort) directivesSize(directives ast.DirectiveList) (size int64) {
	for _, directive := range directives {
		size += 1 + e.argumentsSize(directive.Arguments)
	}
	return size
}

func (e *effort) argumentsSize(arguments ast.ArgumentList) (size int64) {
	for _, argument := range arguments {
		size += e.valueSize(argument.Value, 1)
	}
	return size
}

// valueSize counts a value once for itself and once for each value around it, as each of those
// is evaluated whole.
func (e *effort) valueSize(value *ast.Value, depth int64) int64 {
	if value == nil {
		return 0
	}
	size := depth
	if value.Kind == ast.Variable {
		size += depth * e.perVariable
	}
	for _, child := range value.Children {
		size += e.valueSize(child.Value, depth+1)
	}
	return size
}
