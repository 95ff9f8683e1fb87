package compose

import (
	"cmp"
	"slices"

	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/graph/gateway/internal/subgraph"
)

// Arguments and the fields of input objects follow the same rules. This package calls both "inputs", and represents
// both as *ast.ArgumentDefinition.

// asInputs converts the fields of an input object to inputs.
func asInputs(fields ast.FieldList) ast.ArgumentDefinitionList {
	var inputs ast.ArgumentDefinitionList
	for _, field := range fields {
		inputs = append(inputs, &ast.ArgumentDefinition{
			Name:         field.Name,
			Description:  field.Description,
			Type:         field.Type,
			DefaultValue: field.DefaultValue,
			Directives:   field.Directives,
		})
	}
	return inputs
}

// isRequired reports whether a client must give a value for an input.
func isRequired(input *ast.ArgumentDefinition) bool {
	return input.Type.NonNull && input.DefaultValue == nil
}

// commonSubtype returns the input type whose values both a and b accept. It returns nil if the two types differ in
// more than nullability.
func commonSubtype(a, b *ast.Type) *ast.Type {
	if a.NamedType != b.NamedType {
		return nil
	}
	merged := &ast.Type{NamedType: a.NamedType, NonNull: a.NonNull || b.NonNull}
	if a.Elem != nil && b.Elem != nil {
		merged.Elem = commonSubtype(a.Elem, b.Elem)
		if merged.Elem == nil {
			return nil
		}
	}
	return merged
}

// mergeArguments returns the intersection of the argument lists that subgraphs give to one field.
func (c *composer) mergeArguments(
	fieldCoordinate string, definitions []*subgraph.Type, lists []ast.ArgumentDefinitionList,
) ast.ArgumentDefinitionList {
	coordinateOf := func(argument string) string { return fieldCoordinate + "(" + argument + ":)" }
	return c.intersectInputs(coordinateOf, definitions, lists)
}

// mergeInputObject gives a merged input object the intersection of the fields of its definitions.
func (c *composer) mergeInputObject(merged *ast.Definition, definitions []*subgraph.Type) {
	var lists []ast.ArgumentDefinitionList
	for _, t := range definitions {
		lists = append(lists, asInputs(t.Fields))
	}
	coordinateOf := func(field string) string { return merged.Name + "." + field }
	for _, input := range c.intersectInputs(coordinateOf, definitions, lists) {
		merged.Fields = append(merged.Fields, &ast.FieldDefinition{
			Name:         input.Name,
			Description:  input.Description,
			Type:         input.Type,
			DefaultValue: input.DefaultValue,
			Directives:   input.Directives,
		})
	}
}

// intersectInputs merges the inputs that are in every list, and drops the others. Dropping a required input is a
// problem. coordinateOf returns an input's schema coordinate, for messages.
func (c *composer) intersectInputs(
	coordinateOf func(name string) string, definitions []*subgraph.Type, lists []ast.ArgumentDefinitionList,
) ast.ArgumentDefinitionList {
	var common ast.ArgumentDefinitionList
	seen := map[string]bool{}
	for _, first := range slices.Concat(lists...) {
		if seen[first.Name] {
			continue
		}
		seen[first.Name] = true

		coordinate := coordinateOf(first.Name)
		merged := &ast.ArgumentDefinition{Name: first.Name, Type: first.Type, DefaultValue: first.DefaultValue}
		var missingSomewhere, requiredSomewhere bool
		for _, list := range lists {
			input := list.ForName(first.Name)
			if input == nil {
				missingSomewhere = true
				continue
			}
			requiredSomewhere = requiredSomewhere || isRequired(input)
			c.mergeInput(coordinate, definitions, merged, input)
		}

		if !missingSomewhere {
			common = append(common, merged)
		} else if requiredSomewhere {
			c.report(coordinate, definitions, "it is required in one, and missing from another")
		}
	}
	return common
}

// mergeInput merges one subgraph's input into merged. A default value is kept only if every subgraph has it.
func (c *composer) mergeInput(coordinate string, definitions []*subgraph.Type, merged, input *ast.ArgumentDefinition) {
	if common := commonSubtype(merged.Type, input.Type); common != nil {
		merged.Type = common
	} else {
		c.report(coordinate, definitions, "its type is %s in one and %s in another", merged.Type, input.Type)
	}

	if input.DefaultValue == nil {
		merged.DefaultValue = nil
	}
	if merged.DefaultValue != nil && canonicalText(merged.DefaultValue) != canonicalText(input.DefaultValue) {
		c.report(coordinate, definitions,
			"its default is %s in one and %s in another", merged.DefaultValue, input.DefaultValue)
	}

	merged.Description = cmp.Or(merged.Description, input.Description)
	merged.Directives = c.mergeDirectives(coordinate, merged.Directives, input.Directives)
}

// mergeEnum merges an enum's values, so that clients know every value that a subgraph may return, and cannot send a
// value that a subgraph would refuse.
func (c *composer) mergeEnum(merged *ast.Definition, definitions []*subgraph.Type) {
	for _, t := range definitions {
		for _, value := range t.EnumValues {
			mergedValue := merged.EnumValues.ForName(value.Name)
			if mergedValue == nil {
				mergedValue = &ast.EnumValueDefinition{Name: value.Name}
				merged.EnumValues = append(merged.EnumValues, mergedValue)
			}
			coordinate := merged.Name + "." + value.Name
			mergedValue.Description = cmp.Or(mergedValue.Description, value.Description)
			mergedValue.Directives = c.mergeDirectives(coordinate, mergedValue.Directives, value.Directives)
		}
	}
	if len(definitions) == 1 {
		return
	}
	usedForInput, usedForOutput := c.enumUsage(merged.Name)
	if !usedForInput {
		return
	}

	// Drop the values that some subgraph would refuse. An @inaccessible value can stay, since no client can send it.
	var kept ast.EnumValueList
	for _, value := range merged.EnumValues {
		lacksValue := func(t *subgraph.Type) bool { return t.EnumValues.ForName(value.Name) == nil }
		if isInaccessible(value.Directives) || !slices.ContainsFunc(definitions, lacksValue) {
			kept = append(kept, value)
		} else if usedForOutput {
			c.report(merged.Name+"."+value.Name, definitions,
				"the enum is used for both input and output, so all must have this value, or it must be @inaccessible")
		}
	}
	merged.EnumValues = kept
}

// enumUsage reports whether any subgraph uses an enum as the type of an input, and whether any uses it as the type of
// an output field.
func (c *composer) enumUsage(name string) (forInput, forOutput bool) {
	hasEnumType := func(argument *ast.ArgumentDefinition) bool { return argument.Type.Name() == name }
	for _, definition := range c.definitions[name] {
		for _, t := range definition.Subgraph.Types {
			for _, field := range t.Fields {
				if slices.ContainsFunc(field.Arguments, hasEnumType) {
					forInput = true
				}
				if field.Type.Name() != name {
					continue
				}
				if t.Kind == ast.InputObject {
					forInput = true
				} else {
					forOutput = true
				}
			}
		}
	}
	return forInput, forOutput
}
