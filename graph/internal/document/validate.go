package document

import (
	"maps"
	"slices"

	"github.com/vektah/gqlparser/v2/ast"
	"github.com/vektah/gqlparser/v2/gqlerror"
	"github.com/vektah/gqlparser/v2/validator/core"
	"github.com/vektah/gqlparser/v2/validator/rules"
)

// stopValidation is the value of the panic that ends validation after maxProblems problems. gqlparser has no other way
// to stop early. Stopping matters because a document can have 100,000 problems, and each may start a search of the
// schema for similar names.
type stopValidation struct{}

// validate checks a document against the rules of the GraphQL specification. If the document is valid, validate also
// applies the repairs to it.
func validate(schema *ast.Schema, document *ast.QueryDocument) (*compiled, gqlerror.List) {
	var events core.Events
	r := newRepairs(&events)
	if problems := findProblems(schema, document, &events); problems != nil {
		return nil, problems
	}
	constants := r.apply()
	return &compiled{document: document, constants: constants, nonNull: r.nonNull}, nil
}

// findProblems adds the validation rules to events, walks the document, and returns the problems that the rules find.
func findProblems(schema *ast.Schema, document *ast.QueryDocument, events *core.Events) (problems gqlerror.List) {
	defer func() {
		thrown := recover()
		if thrown != nil && thrown != (stopValidation{}) {
			panic(thrown)
		}
	}()

	// Only the first problem at each location is kept. gqlparser walks a fragment once for each use, and would report
	// the fragment's problems every time.
	reported := map[gqlerror.Location]bool{}
	found := 0
	report := func(options ...core.ErrorOption) {
		var problem gqlerror.Error
		for _, option := range options {
			option(&problem)
		}
		var location gqlerror.Location
		if len(problem.Locations) > 0 {
			location = problem.Locations[0]
		}
		if !reported[location] {
			reported[location] = true
			problems = append(problems, asBadInput(&problem))
		}
		found++
		if found == maxProblems {
			panic(stopValidation{})
		}
	}

	// This rule comes first, so that its message is kept instead of the standard rule's message at the same location.
	addOneOfNotNullRule(events, report)
	standardRules := rules.NewDefaultRules().GetInner()
	for _, name := range slices.Sorted(maps.Keys(standardRules)) {
		addRule := standardRules[name]
		addRule(events, report)
	}
	core.Walk(schema, document, events)
	return problems
}

// addOneOfNotNullRule reports a null field in a @oneOf input object. gqlparser has such a rule too, but its message
// always names the type's first field, and not the field that is null.
func addOneOfNotNullRule(events *core.Events, report core.AddErrFunc) {
	events.OnValue(func(_ *core.Walker, value *ast.Value) {
		if value.Kind != ast.ObjectValue || value.Definition == nil || !isOneOf(value.Definition) {
			return
		}
		for _, field := range value.Children {
			if field.Value.Kind == ast.NullValue {
				message := core.Message(`Field "%s.%s" must be non-null.`, value.Definition.Name, field.Name)
				report(message, core.At(field.Value.Position))
			}
		}
	})
}

func isOneOf(definition *ast.Definition) bool { return definition.Directives.ForName("oneOf") != nil }
