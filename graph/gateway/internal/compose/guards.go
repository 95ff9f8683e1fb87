package compose

import (
	"slices"
	"strings"

	"github.com/vektah/gqlparser/v2/ast"
)

// Guard is a demand on the caller: a token, and unless there are none, all scopes of one of the lists.
type Guard [][]string

// annotate adds to some directives the given ones that the merged schema keeps, and notes those that guard.
func (c *composer) annotate(where string, merged, given ast.DirectiveList) ast.DirectiveList {
	for _, d := range given {
		switch d.Name {
		case "authenticated", "requiresScopes":
			c.guard(where, d)
		case "inaccessible", "deprecated", "specifiedBy", "oneOf":
			if merged.ForName(d.Name) == nil {
				merged = append(merged, d)
			}
		}
	}
	return merged
}

// elements takes a value that is no list for a list of one.
func elements(v *ast.Value) (list []*ast.Value) {
	if v.Kind != ast.ListValue {
		return []*ast.Value{v}
	}
	for _, child := range v.Children {
		list = append(list, child.Value)
	}
	return list
}

func (c *composer) guard(where string, d *ast.Directive) {
	var guard Guard
	if scopes := d.Arguments.ForName("scopes"); scopes != nil {
		for _, alternative := range elements(scopes.Value) {
			var all []string
			for _, scope := range elements(alternative) {
				all = append(all, scope.Raw)
			}
			guard = append(guard, all)
		}
	}
	name, _, _ := strings.Cut(where, ".")
	if t := c.parts[name][0]; d.Name == "requiresScopes" && guard == nil || strings.Contains(where, "(") || t.Kind == ast.InputObject || t.Kind == ast.Union || t.Kind == ast.Enum && where != name {
		c.refuse(where, c.parts[name], "@%s can guard only a field, object, interface, scalar or enum, and @requiresScopes needs its scopes", d.Name)
	}
	c.guards[where] = append(c.guards[where], guard)
}

// Guards returns those of a type's field: its own, its type's and that of what it returns, and the same of each
// interface that has the field.
func (s *Supergraph) Guards(typeName, field string) (all []Guard) {
	if len(s.guards) == 0 {
		return nil
	}
	for _, name := range append([]string{typeName}, s.Types[typeName].Interfaces...) {
		if f := s.Types[name].Fields.ForName(field); f != nil {
			all = slices.Concat(all, s.guards[name], s.guards[name+"."+field], s.guards[f.Type.Name()])
		}
	}
	return all
}
