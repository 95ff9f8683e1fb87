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

// Placeholder is the one field of a Query that would have none, which GraphQL forbids. It is null.
const Placeholder = "_empty"

func hidden(directives ast.DirectiveList) bool { return directives.ForName("inaccessible") != nil }

// Hides reports whether clients must not see a type, or if a value is given, that of an enum.
func (s *Supergraph) Hides(name, value string) bool {
	t := s.API.Types[name]
	return t == nil || value != "" && t.EnumValues.ForName(value) == nil
}

// api returns the schema without what is inaccessible.
func (c *composer) api() *ast.Schema {
	doc, _ := parser.ParseSchema(validator.Prelude) // that is valid
	for _, name := range slices.Sorted(maps.Keys(c.Types)) {
		if hidden(c.Types[name].Directives) || strings.HasPrefix(name, "__") {
			continue
		}
		t := c.visible(c.Types[name])
		if name == "Query" && len(t.Fields) == 0 {
			t.Fields = ast.FieldList{{Name: Placeholder, Description: "No subgraph or domain is served.", Type: ast.NamedType("Boolean", t.Position), Position: t.Position}}
		}
		if len(t.Fields)+len(t.EnumValues)+len(t.Types) > 0 || t.Kind == ast.Scalar {
			doc.Definitions = append(doc.Definitions, t)
		} else if !IsRoot(name) {
			c.refuse(name, c.parts[name], "nothing is left of it: they have no part of it in common, or all are @inaccessible")
		}
	}
	if len(*c.problems) > 0 {
		return nil
	}
	schema, err := validator.ValidateSchemaDocument(doc)
	if problem, ok := errors.AsType[*gqlerror.Error](err); ok {
		if name, _ := problem.Extensions["file"].(string); c.parts[name] != nil {
			c.refuse(name, c.parts[name], "%s", problem.Message)
		} else {
			c.problems.Add("the merged schema is not valid: %s", problem.Message)
		}
	}
	return schema
}

// visible returns a copy whose positions name the type, for the errors of gqlparser.
func (c *composer) visible(merged *ast.Definition) *ast.Definition {
	t, at := *merged, &ast.Position{Src: &ast.Source{Name: merged.Name}}
	isHidden := func(name string) bool { return c.Types[name] != nil && hidden(c.Types[name].Directives) }
	var place func(*ast.Type) *ast.Type
	place = func(of *ast.Type) *ast.Type {
		if of == nil {
			return nil
		}
		return &ast.Type{NamedType: of.NamedType, Elem: place(of.Elem), NonNull: of.NonNull, Position: at}
	}
	// shows reports whether a field or argument is visible, and checks that it can be so.
	shows := func(where string, directives ast.DirectiveList, of *ast.Type, preset *ast.Value, isInput bool) bool {
		switch {
		case hidden(directives) && isInput && of.NonNull && preset == nil:
			c.refuse(where, c.parts[t.Name], "it is required, so it cannot be @inaccessible")
		case hidden(directives):
		case isHidden(of.Name()) || c.namesHidden(preset, c.Types[of.Name()]):
			c.refuse(where, c.parts[t.Name], "its type or its default is @inaccessible, so it must be too")
		}
		return !hidden(directives)
	}
	t.Position, t.Fields = at, nil
	t.Interfaces, t.Types = slices.DeleteFunc(slices.Clone(t.Interfaces), isHidden), slices.DeleteFunc(slices.Clone(t.Types), isHidden)
	t.EnumValues = slices.DeleteFunc(slices.Clone(t.EnumValues), func(value *ast.EnumValueDefinition) bool { return hidden(value.Directives) })
	for _, original := range merged.Fields {
		f, where := *original, t.Name+"."+original.Name
		if strings.HasPrefix(f.Name, "__") || !shows(where, f.Directives, f.Type, f.DefaultValue, t.Kind == ast.InputObject) {
			continue
		}
		f.Position, f.Type, f.Arguments = at, place(f.Type), nil
		for _, original := range original.Arguments {
			if a := *original; shows(where+"("+a.Name+":)", a.Directives, a.Type, a.DefaultValue, true) {
				a.Position, a.Type = at, place(a.Type)
				f.Arguments = append(f.Arguments, &a)
			}
		}
		t.Fields = append(t.Fields, &f)
	}
	return &t
}

// namesHidden reports whether a value of a type has an enum value or a field that clients do not see.
func (c *composer) namesHidden(v *ast.Value, t *ast.Definition) bool {
	if v == nil || t == nil {
		return false
	}
	if value := t.EnumValues.ForName(v.Raw); v.Kind == ast.EnumValue && t.Kind == ast.Enum {
		return value == nil || hidden(value.Directives)
	}
	return slices.ContainsFunc(v.Children, func(child *ast.ChildValue) bool {
		if f := t.Fields.ForName(child.Name); f != nil {
			return hidden(f.Directives) || c.namesHidden(child.Value, c.Types[f.Type.Name()])
		}
		return v.Kind == ast.ListValue && c.namesHidden(child.Value, t)
	})
}
