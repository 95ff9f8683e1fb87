package compose

import (
	"cmp"
	"slices"

	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/graph/gateway/internal/subgraph"
)

// stricter returns the type of the values that both take, or nil.
func stricter(a, b *ast.Type) *ast.Type {
	merged := &ast.Type{NamedType: a.NamedType, NonNull: a.NonNull || b.NonNull}
	if a.Elem != nil && b.Elem != nil {
		merged.Elem = stricter(a.Elem, b.Elem)
	}
	if a.NamedType != b.NamedType || a.NamedType == "" && merged.Elem == nil {
		return nil
	}
	return merged
}

// intersect returns the inputs that all lists have. where names one of them.
func (c *composer) intersect(where func(string) string, parts []*subgraph.Type, lists []ast.ArgumentDefinitionList) (common ast.ArgumentDefinitionList) {
	seen := map[string]bool{}
	for _, first := range slices.Concat(lists...) {
		if seen[first.Name] {
			continue
		}
		seen[first.Name] = true
		merged := &ast.ArgumentDefinition{Name: first.Name, Type: first.Type, DefaultValue: first.DefaultValue}
		everywhere, required := true, false
		for _, list := range lists {
			if input := list.ForName(first.Name); input == nil {
				everywhere = false
			} else {
				required = required || input.Type.NonNull && input.DefaultValue == nil
				c.narrow(where(first.Name), parts, merged, input)
			}
		}
		if everywhere {
			common = append(common, merged)
		} else if required {
			c.refuse(where(first.Name), parts, "it is required in one, and missing from another")
		}
	}
	return common
}

func (c *composer) narrow(where string, parts []*subgraph.Type, merged, input *ast.ArgumentDefinition) {
	narrower := stricter(merged.Type, input.Type)
	if narrower == nil {
		c.refuse(where, parts, "its type is %s in one and %s in another", merged.Type, input.Type)
	}
	if input.DefaultValue == nil {
		merged.DefaultValue = nil
	} else if merged.DefaultValue != nil && canonical(merged.DefaultValue) != canonical(input.DefaultValue) {
		c.refuse(where, parts, "its default is %s in one and %s in another", merged.DefaultValue, input.DefaultValue)
	}
	merged.Type, merged.Description = cmp.Or(narrower, merged.Type), cmp.Or(merged.Description, input.Description)
	merged.Directives = c.annotate(where, merged.Directives, input.Directives)
}

func (c *composer) mergeArguments(field string, parts []*subgraph.Type, lists []ast.ArgumentDefinitionList) ast.ArgumentDefinitionList {
	return c.intersect(func(name string) string { return field + "(" + name + ":)" }, parts, lists)
}

// asInputs returns the fields of an input object in the form of arguments.
func asInputs(fields ast.FieldList) (list ast.ArgumentDefinitionList) {
	for _, f := range fields {
		list = append(list, &ast.ArgumentDefinition{Name: f.Name, Description: f.Description, Type: f.Type, DefaultValue: f.DefaultValue, Directives: f.Directives})
	}
	return list
}

func (c *composer) mergeInput(merged *ast.Definition, parts []*subgraph.Type) {
	var lists []ast.ArgumentDefinitionList
	for _, t := range parts {
		lists = append(lists, asInputs(t.Fields))
	}
	for _, f := range c.intersect(func(name string) string { return merged.Name + "." + name }, parts, lists) {
		merged.Fields = append(merged.Fields, &ast.FieldDefinition{Name: f.Name, Description: f.Description, Type: f.Type, DefaultValue: f.DefaultValue, Directives: f.Directives})
	}
}

// uses reports whether a type is used for input, and for output.
func (c *composer) uses(name string) (input, output bool) {
	for _, s := range c.Subgraphs {
		if s.Types[name] == nil {
			continue
		}
		for _, t := range s.Types {
			for _, f := range t.Fields {
				is := f.Type.Name() == name
				input = input || is && t.Kind == ast.InputObject || slices.ContainsFunc(f.Arguments, func(a *ast.ArgumentDefinition) bool { return a.Type.Name() == name })
				output = output || is && t.Kind != ast.InputObject
			}
		}
	}
	return input, output
}

// mergeEnum gives clients every value that a subgraph may return, and lets them send none that one would refuse.
func (c *composer) mergeEnum(merged *ast.Definition, parts []*subgraph.Type) {
	for _, t := range parts {
		for _, value := range t.EnumValues {
			own := merged.EnumValues.ForName(value.Name)
			if own == nil {
				own = &ast.EnumValueDefinition{Name: value.Name}
				merged.EnumValues = append(merged.EnumValues, own)
			}
			own.Description, own.Directives = cmp.Or(own.Description, value.Description), c.annotate(merged.Name+"."+value.Name, own.Directives, value.Directives)
		}
	}
	if len(parts) == 1 {
		return
	}
	input, output := c.uses(merged.Name)
	merged.EnumValues = slices.DeleteFunc(merged.EnumValues, func(value *ast.EnumValueDefinition) bool {
		partial := input && !hidden(value.Directives) && slices.ContainsFunc(parts, func(t *subgraph.Type) bool { return t.EnumValues.ForName(value.Name) == nil })
		if partial && output {
			c.refuse(merged.Name+"."+value.Name, parts, "the enum is used for both input and output, so all must have this value, or it must be @inaccessible")
		}
		return partial
	})
}
