package document

import (
	"encoding/json"
	"slices"
	"strconv"
	"strings"

	"github.com/vektah/gqlparser/v2/ast"
	"github.com/vektah/gqlparser/v2/validator/core"
)

// repairs notes, while a document is validated, what gqlparser and gqlgen would get wrong, and
// then rewrites the tree so that they cannot:
//
//   - Inside a custom scalar, an integer beyond int64 panics, a float is rounded and [] becomes a
//     nil slice. Such literals become variables with constant values, so a scalar gets the same
//     from a literal as from JSON.
//   - An ID or a Float cannot be written as an integer beyond int64.
//   - A block string that starts on the line of its quotes keeps the indentation of its other lines.
//   - A variable in a shared fragment takes its default from whichever operation came last.
//   - A field under @defer is left null for a later response, which no transport here sends.
type repairs struct {
	literals   map[*ast.Value]any
	variables  []*ast.Value
	directives []*ast.DirectiveList
	source     []rune // of the document, once it is needed
	// nonNull holds the nullable variables that a default admits to a non-null position.
	nonNull map[*ast.VariableDefinition]bool
}

func newRepairs(events *core.Events) *repairs {
	r := &repairs{literals: map[*ast.Value]any{}, nonNull: map[*ast.VariableDefinition]bool{}}
	events.OnValue(func(walker *core.Walker, value *ast.Value) {
		if value.Kind == ast.BlockValue {
			r.dedent(value)
		}
		switch {
		case value.Kind == ast.IntValue && value.Definition != nil && value.Definition.OneOf("ID", "Float"):
			if _, err := value.Value(nil); err != nil {
				value.Kind = map[string]ast.ValueKind{"ID": ast.StringValue, "Float": ast.FloatValue}[value.Definition.Name]
			}
		case value.Kind == ast.Variable:
			r.variables = append(r.variables, value)
			if walker.CurrentOperation != nil && value.ExpectedType != nil && value.ExpectedType.NonNull {
				r.nonNull[value.VariableDefinition] = true
			}
		case value.Definition != nil && isCustomScalar(value.Definition):
			r.noteLiterals(value)
		}
	})
	events.OnInlineFragment(func(_ *core.Walker, fragment *ast.InlineFragment) {
		r.directives = append(r.directives, &fragment.Directives)
	})
	events.OnFragmentSpread(func(_ *core.Walker, spread *ast.FragmentSpread) {
		r.directives = append(r.directives, &spread.Directives)
	})
	return r
}

func (r *repairs) dedent(value *ast.Value) {
	if r.source == nil {
		r.source = []rune(value.Position.Src.Input)
	}
	opening := r.source[min(value.Position.Start+len(`"""`), len(r.source)):]
	if first := slices.IndexFunc(opening, func(c rune) bool { return c != ' ' && c != '\t' }); first < 0 || opening[first] == '\n' || opening[first] == '\r' {
		return
	}
	lines, common := strings.Split(value.Raw, "\n"), len(value.Raw)
	for _, line := range lines[1:] {
		if text := strings.TrimLeft(line, " \t"); text != "" {
			common = min(common, len(line)-len(text))
		}
	}
	for i := 1; i < len(lines); i++ {
		lines[i] = lines[i][min(common, len(lines[i])):]
	}
	value.Raw = strings.Join(lines, "\n")
}

func isCustomScalar(definition *ast.Definition) bool {
	return definition.Kind == ast.Scalar && !definition.OneOf("Int", "Float", "String", "Boolean", "ID")
}

func (r *repairs) noteLiterals(value *ast.Value) {
	switch value.Kind {
	case ast.IntValue, ast.FloatValue:
		_, err := value.Value(nil)
		if err != nil || value.Kind == ast.FloatValue {
			r.literals[value] = json.Number(value.Raw)
		}
		if err != nil {
			// The input objects around it are validated next, and would fail to evaluate it.
			value.Kind = ast.EnumValue
		}
	case ast.ListValue, ast.ObjectValue:
		if value.Kind == ast.ListValue && len(value.Children) == 0 {
			r.literals[value] = []any{}
		}
		for _, child := range value.Children {
			r.noteLiterals(child.Value)
		}
	}
}

// apply rewrites a valid document, and returns the values of the variables that it made up.
func (r *repairs) apply() map[string]any {
	for _, variable := range r.variables {
		variable.VariableDefinition = nil
	}
	for _, list := range r.directives {
		*list = slices.DeleteFunc(*list, func(d *ast.Directive) bool { return d.Name == "defer" })
	}
	constants := make(map[string]any, len(r.literals))
	for value, constant := range r.literals {
		// No variable of a client can have a name that starts with a digit.
		value.Kind, value.Raw = ast.Variable, strconv.Itoa(len(constants))
		constants[value.Raw] = constant
	}
	return constants
}
