package compose

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/graph/gateway/internal/subgraph"
)

// canonicalText returns a string that is equal for equal literals, such as 1 and 1.0, or two objects whose fields
// are in a different order.
func canonicalText(value *ast.Value) string {
	if value.Kind == ast.FloatValue {
		if number, err := strconv.ParseFloat(value.Raw, 64); err == nil {
			return strconv.FormatFloat(number, 'f', -1, 64)
		}
	}
	if value.Kind != ast.ListValue && value.Kind != ast.ObjectValue {
		return value.String()
	}

	var children []string
	for _, child := range value.Children {
		children = append(children, child.Name+":"+canonicalText(child.Value))
	}
	if value.Kind == ast.ObjectValue {
		slices.Sort(children)
	}
	return "(" + strings.Join(children, " ") + ")"
}

// checkValues checks the literals in a type against the merged types. A literal that was valid in its own subgraph may
// use an argument, an input field or an enum value that merging has dropped.
func (c *composer) checkValues(typeName string) {
	for _, field := range c.Types[typeName].Fields {
		coordinate := typeName + "." + field.Name

		// The field itself has a default value if it belongs to an input object.
		inputs := append(asInputs(ast.FieldList{field}), field.Arguments...)
		for _, input := range inputs {
			if input.DefaultValue != nil && !c.isValidLiteral(input.DefaultValue, input.Type) {
				c.report(coordinate, c.definitions[typeName],
					"the default %s is no value of %s as all subgraphs have it", input.DefaultValue, input.Type)
			}
		}

		for _, t := range withField(c.definitions[typeName], field.Name) {
			local := t.ByName[field.Name]
			isMissing := func(a *ast.ArgumentDefinition) bool { return local.Arguments.ForName(a.Name) == nil }
			if local.External && slices.ContainsFunc(field.Arguments, isMissing) {
				c.report(coordinate, []*subgraph.Type{t},
					"it is @external, and lacks an argument that it has where it is resolved")
			}
			if local.Requires != nil && !c.hasValidArguments(local.Requires.Selections, typeName) {
				c.report(coordinate, []*subgraph.Type{t},
					"the arguments in @requires(fields: %q) are not those that the fields take", local.Requires.Text)
			}
		}
	}
}

// scalarLiterals lists the kinds of literal that each standard scalar accepts.
var scalarLiterals = map[string][]ast.ValueKind{
	"Int":     {ast.IntValue},
	"Float":   {ast.IntValue, ast.FloatValue},
	"Boolean": {ast.BooleanValue},
	"String":  {ast.StringValue, ast.BlockValue},
	"ID":      {ast.StringValue, ast.BlockValue, ast.IntValue},
}

// isValidLiteral reports whether a literal is a value of a merged input type.
func (c *composer) isValidLiteral(value *ast.Value, typ *ast.Type) bool {
	if value.Kind == ast.NullValue {
		return !typ.NonNull
	}
	if typ.Elem != nil {
		for _, item := range subgraph.ListItems(value) {
			if !c.isValidLiteral(item, typ.Elem) {
				return false
			}
		}
		return true
	}

	t := c.Types[typ.NamedType]
	switch {
	case t == nil: // a standard scalar
		return slices.Contains(scalarLiterals[typ.NamedType], value.Kind)
	case t.Kind == ast.Enum:
		return t.EnumValues.ForName(value.Raw) != nil
	case t.Kind == ast.InputObject:
		var given ast.ArgumentList
		for _, child := range value.Children {
			given = append(given, &ast.Argument{Name: child.Name, Value: child.Value})
		}
		return value.Kind == ast.ObjectValue && c.areValidInputs(given, asInputs(t.Fields))
	default: // a custom scalar accepts any literal
		return true
	}
}

// areValidInputs reports whether every given value is valid for a defined input, and every required input is given.
func (c *composer) areValidInputs(given ast.ArgumentList, defined ast.ArgumentDefinitionList) bool {
	for _, argument := range given {
		input := defined.ForName(argument.Name)
		if input == nil || !c.isValidLiteral(argument.Value, input.Type) {
			return false
		}
	}
	for _, input := range defined {
		if isRequired(input) && given.ForName(input.Name) == nil {
			return false
		}
	}
	return true
}

// hasValidArguments reports whether every field in a field set, at any depth, has valid arguments.
func (c *composer) hasValidArguments(set ast.SelectionSet, parentType string) bool {
	for _, selection := range set {
		switch selection := selection.(type) { // a field set has no fragment spreads
		case *ast.InlineFragment:
			if !c.hasValidArguments(selection.SelectionSet, cmp.Or(selection.TypeCondition, parentType)) {
				return false
			}
		case *ast.Field:
			defined := c.Types[parentType].Fields.ForName(selection.Name)
			if defined == nil { // __typename
				continue
			}
			if !c.areValidInputs(selection.Arguments, defined.Arguments) {
				return false
			}
			if !c.hasValidArguments(selection.SelectionSet, defined.Type.Name()) {
				return false
			}
		}
	}
	return true
}
