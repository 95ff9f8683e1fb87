package document

import (
	"maps"
	"slices"

	"github.com/vektah/gqlparser/v2/ast"
	"github.com/vektah/gqlparser/v2/gqlerror"
	"github.com/vektah/gqlparser/v2/validator/core"
	"github.com/vektah/gqlparser/v2/validator/rules"
)

// enoughProblems is thrown to leave gqlparser's walk, which has no other way to stop. Each problem
// may search the schema for similar names, and a document can have 100,000.
type enoughProblems struct{}

// validate applies the rules of the specification, and then the repairs.
func validate(schema *ast.Schema, document *ast.QueryDocument) (*compiled, gqlerror.List) {
	var events core.Events
	r := newRepairs(&events)
	if problems := findProblems(schema, document, &events); problems != nil {
		return nil, problems
	}
	return &compiled{document: document, constants: r.apply(), nonNull: r.nonNull}, nil
}

func findProblems(schema *ast.Schema, document *ast.QueryDocument, events *core.Events) (problems gqlerror.List) {
	defer func() {
		if thrown := recover(); thrown != nil && thrown != (enoughProblems{}) {
			panic(thrown)
		}
	}()
	// A fragment is walked once for each use, so its problems come again. Only the first problem
	// at a place is kept, which also lets oneOfNotNull speak before the rule that it corrects.
	reported := map[gqlerror.Location]bool{}
	found := 0
	report := func(options ...core.ErrorOption) {
		var problem gqlerror.Error
		for _, option := range options {
			option(&problem)
		}
		var place gqlerror.Location
		if len(problem.Locations) > 0 {
			place = problem.Locations[0]
		}
		if !reported[place] {
			reported[place] = true
			problems = append(problems, badInput(&problem))
		}
		if found++; found == maxProblems {
			panic(enoughProblems{})
		}
	}

	oneOfNotNull(events, report)
	standard := rules.NewDefaultRules().GetInner()
	for _, name := range slices.Sorted(maps.Keys(standard)) {
		standard[name](events, report)
	}
	core.Walk(schema, document, events)
	return problems
}

// oneOfNotNull names the field that is null, where gqlparser names the type's first field.
func oneOfNotNull(events *core.Events, report core.AddErrFunc) {
	events.OnValue(func(_ *core.Walker, value *ast.Value) {
		if value.Kind != ast.ObjectValue || value.Definition == nil || !isOneOf(value.Definition) {
			return
		}
		for _, field := range value.Children {
			if field.Value.Kind == ast.NullValue {
				report(core.Message(`Field "%s.%s" must be non-null.`, value.Definition.Name, field.Name), core.At(field.Value.Position))
			}
		}
	})
}

func isOneOf(definition *ast.Definition) bool { return definition.Directives.ForName("oneOf") != nil }
