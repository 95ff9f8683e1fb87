package compose

import (
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/vektah/gqlparser/v2/ast"
	"github.com/vektah/gqlparser/v2/gqlerror"
	"github.com/vektah/gqlparser/v2/parser"
	"github.com/vektah/gqlparser/v2/validator"
)

// Placeholder is the name of a field that is added to Query if Query would otherwise have no fields, which GraphQL
// forbids. Its value is always null.
const Placeholder = "_empty"

// HidesType reports whether a type is missing from the API schema, so that clients must not see it.
func (s *Supergraph) HidesType(name string) bool { return s.API.Types[name] == nil }

func isInaccessible(directives ast.DirectiveList) bool {
	return directives.ForName("inaccessible") != nil
}

func (c *composer) isInaccessibleType(name string) bool {
	t := c.Types[name]
	return t != nil && isInaccessible(t.Directives)
}

// isIntrospectionName reports whether a type or field belongs to introspection. gqlparser adds those to a schema
// itself.
func isIntrospectionName(name string) bool { return strings.HasPrefix(name, "__") }

// buildAPISchema returns the merged schema without its @inaccessible elements, or nil if that is not a valid schema.
func (c *composer) buildAPISchema() *ast.Schema {
	doc, _ := parser.ParseSchema(validator.Prelude) // the prelude is constant and valid
	for _, name := range slices.Sorted(maps.Keys(c.Types)) {
		if c.isInaccessibleType(name) || isIntrospectionName(name) {
			continue
		}
		t := c.apiType(c.Types[name])
		if name == "Query" && len(t.Fields) == 0 {
			t.Fields = ast.FieldList{{
				Name:        Placeholder,
				Description: "No subgraph or domain is served.",
				Type:        ast.NamedType("Boolean", t.Position),
				Position:    t.Position,
			}}
		}

		hasMembers := len(t.Fields)+len(t.EnumValues)+len(t.Types) > 0
		if hasMembers || t.Kind == ast.Scalar {
			doc.Definitions = append(doc.Definitions, t)
		} else if !IsRoot(name) {
			c.report(name, c.definitions[name],
				"nothing is left of it: they have no part of it in common, or all are @inaccessible")
		}
	}
	if c.hasProblems() {
		return nil
	}

	schema, err := validator.ValidateSchemaDocument(doc)
	if problem, ok := errors.AsType[*gqlerror.Error](err); ok {
		typeName, _ := problem.Extensions["file"].(string) // see apiType
		if definitions := c.definitions[typeName]; definitions != nil {
			c.report(typeName, definitions, "%s", problem.Message)
		} else {
			c.problems.Add("the merged schema is not valid: %s", problem.Message)
		}
	}
	return schema
}

// apiType returns a copy of a merged type without its @inaccessible elements.
//
// Every position in the copy has the type's name as its file name. gqlparser puts the file name in its validation
// errors, which is how buildAPISchema learns what type an error is about.
func (c *composer) apiType(merged *ast.Definition) *ast.Definition {
	t := *merged
	t.Position = &ast.Position{Src: &ast.Source{Name: merged.Name}}
	t.Interfaces = slices.DeleteFunc(slices.Clone(merged.Interfaces), c.isInaccessibleType)
	t.Types = slices.DeleteFunc(slices.Clone(merged.Types), c.isInaccessibleType)
	t.EnumValues = slices.DeleteFunc(slices.Clone(merged.EnumValues), func(value *ast.EnumValueDefinition) bool {
		return isInaccessible(value.Directives)
	})

	t.Fields = nil
	for _, field := range merged.Fields {
		if isIntrospectionName(field.Name) {
			continue
		}
		coordinate := t.Name + "." + field.Name
		if !isInaccessible(field.Directives) {
			c.checkAccessible(&t, coordinate, field.Type, field.DefaultValue)
			t.Fields = append(t.Fields, c.apiField(&t, field))
		} else if t.Kind == ast.InputObject {
			c.checkOptional(&t, coordinate, field.Type, field.DefaultValue)
		}
	}
	return &t
}

// apiField returns a copy of a merged field without its @inaccessible arguments. The copy takes the parent's
// position, for the reason given at apiType.
func (c *composer) apiField(parent *ast.Definition, merged *ast.FieldDefinition) *ast.FieldDefinition {
	field := *merged
	field.Position = parent.Position
	field.Type = withPosition(merged.Type, parent.Position)

	field.Arguments = nil
	for _, mergedArgument := range merged.Arguments {
		argument := *mergedArgument
		coordinate := parent.Name + "." + field.Name + "(" + argument.Name + ":)"
		if isInaccessible(argument.Directives) {
			c.checkOptional(parent, coordinate, argument.Type, argument.DefaultValue)
			continue
		}
		c.checkAccessible(parent, coordinate, argument.Type, argument.DefaultValue)
		argument.Position = parent.Position
		argument.Type = withPosition(argument.Type, parent.Position)
		field.Arguments = append(field.Arguments, &argument)
	}
	return &field
}

// withPosition returns a deep copy of a type reference, with a new position.
func withPosition(typ *ast.Type, position *ast.Position) *ast.Type {
	if typ == nil {
		return nil
	}
	return &ast.Type{
		NamedType: typ.NamedType,
		Elem:      withPosition(typ.Elem, position),
		NonNull:   typ.NonNull,
		Position:  position,
	}
}

// checkOptional checks that an @inaccessible input is not required, since no client can give it a value.
func (c *composer) checkOptional(parent *ast.Definition, coordinate string, typ *ast.Type, defaultValue *ast.Value) {
	if typ.NonNull && defaultValue == nil {
		c.report(coordinate, c.definitions[parent.Name], "it is required, so it cannot be @inaccessible")
	}
}

// checkAccessible checks that the type and the default value of a visible field or argument reveal nothing that is
// @inaccessible.
func (c *composer) checkAccessible(parent *ast.Definition, coordinate string, typ *ast.Type, defaultValue *ast.Value) {
	if c.isInaccessibleType(typ.Name()) || c.mentionsInaccessible(defaultValue, c.Types[typ.Name()]) {
		c.report(coordinate, c.definitions[parent.Name], "its type or its default is @inaccessible, so it must be too")
	}
}

// mentionsInaccessible reports whether a literal of type t contains an enum value or an input field that clients
// cannot see.
func (c *composer) mentionsInaccessible(value *ast.Value, t *ast.Definition) bool {
	if value == nil || t == nil {
		return false
	}
	if value.Kind == ast.EnumValue && t.Kind == ast.Enum {
		enumValue := t.EnumValues.ForName(value.Raw)
		return enumValue == nil || isInaccessible(enumValue.Directives)
	}
	return slices.ContainsFunc(value.Children, func(child *ast.ChildValue) bool {
		if field := t.Fields.ForName(child.Name); field != nil {
			return isInaccessible(field.Directives) || c.mentionsInaccessible(child.Value, c.Types[field.Type.Name()])
		}
		return value.Kind == ast.ListValue && c.mentionsInaccessible(child.Value, t)
	})
}
