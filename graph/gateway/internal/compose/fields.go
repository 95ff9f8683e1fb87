package compose

import (
	"cmp"
	"slices"

	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/graph/gateway/internal/subgraph"
)

// having returns the types that have a field.
func having(parts []*subgraph.Type, field string) []*subgraph.Type {
	return slices.DeleteFunc(slices.Clone(parts), func(t *subgraph.Type) bool { return t.ByName[field] == nil })
}

func fieldNames(parts []*subgraph.Type) (names []string) {
	seen := map[string]bool{}
	for _, t := range parts {
		for _, f := range t.Fields {
			if !seen[f.Name] {
				seen[f.Name], names = true, append(names, f.Name)
			}
		}
	}
	return names
}

func (c *composer) applyOverrides(name string) {
	for _, t := range c.parts[name] {
		for _, definition := range t.Fields {
			for _, from := range having(c.parts[name], definition.Name) {
				if lost := from.ByName[definition.Name]; from.Subgraph.Name == t.ByName[definition.Name].Overrides {
					if lost.Overridden = true; lost.Overrides != "" || from.Subgraph.Domains != nil {
						c.refuse(name+"."+definition.Name, []*subgraph.Type{t, from}, "it cannot be taken with @override from one that is built in, or has @override itself")
					}
				}
			}
		}
	}
}

func (c *composer) mergeFields(merged *ast.Definition, all []*subgraph.Type) {
	for _, name := range fieldNames(all) {
		where, parts, field := merged.Name+"."+name, having(all, name), &ast.FieldDefinition{Name: name}
		var arguments []ast.ArgumentDefinitionList
		for _, t := range parts {
			f := t.ByName[name]
			if field.Directives = c.annotate(where, field.Directives, f.Directives); f.External || f.Overridden {
				continue
			}
			wider := c.wider(cmp.Or(field.Type, f.Type), f.Type)
			if wider == nil {
				c.refuse(where, parts, "its type is %s in one and %s in another", field.Type, f.Type)
			}
			field.Type, field.Description, arguments = cmp.Or(wider, field.Type), cmp.Or(field.Description, f.Description), append(arguments, f.Arguments)
		}
		if field.Type == nil {
			c.refuse(where, parts, "it is @external wherever it is defined, so no subgraph resolves it")
			continue
		}
		for _, t := range parts {
			if f := t.ByName[name]; f.External && c.wider(field.Type, f.Type) == nil {
				c.refuse(where, parts, "its type is %s, but %s where it is @external", field.Type, f.Type)
			}
		}
		field.Arguments, merged.Fields = c.mergeArguments(where, parts, arguments), append(merged.Fields, field)
	}
}

// wider returns the type that has the values of both, or nil.
func (c *composer) wider(a, b *ast.Type) *ast.Type {
	merged := &ast.Type{NonNull: a.NonNull && b.NonNull}
	switch {
	case a.Elem != nil && b.Elem != nil:
		if merged.Elem = c.wider(a.Elem, b.Elem); merged.Elem == nil {
			return nil
		}
	case a.Elem != nil || b.Elem != nil:
		return nil
	case c.includes(a.NamedType, b.NamedType):
		merged.NamedType = a.NamedType
	case c.includes(b.NamedType, a.NamedType):
		merged.NamedType = b.NamedType
	default:
		return nil
	}
	return merged
}

func (c *composer) includes(wide, narrow string) bool {
	return wide == narrow || slices.Contains(c.Possible[wide], narrow) || c.Types[narrow] != nil && slices.Contains(c.Types[narrow].Interfaces, wide)
}

// standIns returns the interface objects that stand for a type.
func (c *composer) standIns(name string) (parts []*subgraph.Type) {
	for _, implemented := range c.Types[name].Interfaces {
		for _, t := range c.parts[implemented] {
			if t.InterfaceObject {
				parts = append(parts, t)
			}
		}
	}
	return parts
}

// inherit gives a type the fields that interface objects add to its interfaces, and checks that it has the others.
func (c *composer) inherit(name string) {
	t := c.Types[name]
	for _, implemented := range t.Interfaces {
		for _, field := range c.Types[implemented].Fields {
			if own := t.Fields.ForName(field.Name); own == nil && len(having(c.standIns(name), field.Name)) > 0 {
				t.Fields = append(t.Fields, field)
			} else if own == nil {
				c.refuse(name+"."+field.Name, slices.Concat(c.parts[name], having(c.parts[implemented], field.Name)), "its interface %s has that field, and no subgraph gives it to %s", implemented, name)
			} else if wider := c.wider(field.Type, own.Type); wider == nil || wider.String() != field.Type.String() {
				c.refuse(name+"."+field.Name, slices.Concat(c.parts[name], c.parts[implemented]), "its type %s does not fit the %s of its interface %s", own.Type, field.Type, implemented)
			}
		}
		for _, owner := range c.parts[implemented] {
			if t.Kind == ast.Object && isEntityInterface(owner) && !slices.Contains(owner.Possible, name) {
				c.refuse(name, append([]*subgraph.Type{owner}, c.parts[name]...), "a subgraph that gives the interface %s a @key must have all its implementations", implemented)
			}
		}
	}
}

func (c *composer) checkSharing(name string) {
	if c.Types[name].Kind != ast.Object {
		return
	}
	for _, field := range c.Types[name].Fields {
		resolving := slices.DeleteFunc(having(slices.Concat(c.parts[name], c.standIns(name)), field.Name), func(t *subgraph.Type) bool {
			return t.ByName[field.Name].External || t.ByName[field.Name].Overridden
		})
		unshared := slices.DeleteFunc(slices.Clone(resolving), func(t *subgraph.Type) bool {
			return name != "Subscription" && (t.ByName[field.Name].Shareable || t.ByName[field.Name].InKey)
		})
		if len(resolving) > 1 && len(unshared) > 0 {
			c.refuse(name+"."+field.Name, resolving, "each of them resolves it, and it is not @shareable in %s", Names(unshared))
		}
	}
}
