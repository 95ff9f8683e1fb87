package compose

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/graph/gateway/internal/subgraph"
)

// canonical spells equal values alike.
func canonical(v *ast.Value) string {
	if n, err := strconv.ParseFloat(v.Raw, 64); err == nil && v.Kind == ast.FloatValue {
		return strconv.FormatFloat(n, 'f', -1, 64)
	} else if v.Kind != ast.ListValue && v.Kind != ast.ObjectValue {
		return v.String()
	}
	var parts []string
	for _, child := range v.Children {
		parts = append(parts, child.Name+":"+canonical(child.Value))
	}
	if v.Kind == ast.ObjectValue {
		slices.Sort(parts)
	}
	return "(" + strings.Join(parts, " ") + ")"
}

var literals = map[string][]ast.ValueKind{
	"Int": {ast.IntValue}, "Float": {ast.IntValue, ast.FloatValue}, "Boolean": {ast.BooleanValue}, "String": {ast.StringValue, ast.BlockValue}, "ID": {ast.StringValue, ast.BlockValue, ast.IntValue},
}

// fits reports whether a literal is of a type.
func (c *composer) fits(v *ast.Value, of *ast.Type) bool {
	switch t := c.Types[of.NamedType]; {
	case v.Kind == ast.NullValue:
		return !of.NonNull
	case of.Elem != nil:
		return !slices.ContainsFunc(elements(v), func(item *ast.Value) bool { return !c.fits(item, of.Elem) })
	case t == nil:
		return slices.Contains(literals[of.NamedType], v.Kind)
	case t.Kind == ast.Enum:
		return t.EnumValues.ForName(v.Raw) != nil
	case t.Kind == ast.InputObject:
		var given ast.ArgumentList
		for _, child := range v.Children {
			given = append(given, &ast.Argument{Name: child.Name, Value: child.Value})
		}
		return v.Kind == ast.ObjectValue && c.allFit(given, asInputs(t.Fields))
	}
	return true
}

func (c *composer) allFit(given ast.ArgumentList, defined ast.ArgumentDefinitionList) bool {
	return !slices.ContainsFunc(given, func(a *ast.Argument) bool {
		return defined.ForName(a.Name) == nil || !c.fits(a.Value, defined.ForName(a.Name).Type)
	}) &&
		!slices.ContainsFunc(defined, func(d *ast.ArgumentDefinition) bool {
			return d.Type.NonNull && d.DefaultValue == nil && given.ForName(d.Name) == nil
		})
}

// checkValues checks a type's defaults, and the arguments that its fields need of others, against what has been merged.
func (c *composer) checkValues(name string) {
	for _, f := range c.Types[name].Fields {
		for _, input := range append(asInputs(ast.FieldList{f}), f.Arguments...) {
			if input.DefaultValue != nil && !c.fits(input.DefaultValue, input.Type) {
				c.refuse(name+"."+f.Name, c.parts[name], "the default %s is no value of %s as all subgraphs have it", input.DefaultValue, input.Type)
			}
		}
		for _, t := range having(c.parts[name], f.Name) {
			own := t.ByName[f.Name]
			if own.External && slices.ContainsFunc(f.Arguments, func(a *ast.ArgumentDefinition) bool { return own.Arguments.ForName(a.Name) == nil }) {
				c.refuse(name+"."+f.Name, []*subgraph.Type{t}, "it is @external, and lacks an argument that it has where it is resolved")
			}
			if own.Requires != nil && !c.callsFit(own.Requires.Selections, name) {
				c.refuse(name+"."+f.Name, []*subgraph.Type{t}, "the arguments in @requires(fields: %q) are not those that the fields take", own.Requires.Text)
			}
		}
	}
}

func (c *composer) callsFit(set ast.SelectionSet, on string) bool {
	return !slices.ContainsFunc(set, func(selection ast.Selection) bool {
		if fragment, ok := selection.(*ast.InlineFragment); ok {
			return !c.callsFit(fragment.SelectionSet, cmp.Or(fragment.TypeCondition, on))
		}
		field := selection.(*ast.Field) // a field set has no spreads
		defined := c.Types[on].Fields.ForName(field.Name)
		return defined != nil && (!c.allFit(field.Arguments, defined.Arguments) || !c.callsFit(field.SelectionSet, defined.Type.Name()))
	})
}
