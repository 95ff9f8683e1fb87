// Package compose merges subgraphs into one schema, by the rules of Apollo Federation 2.
package compose

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/graph/gateway/internal/subgraph"
)

// Supergraph is a set of subgraphs that fit together.
type Supergraph struct {
	Subgraphs []*subgraph.Subgraph
	// Types are the merged ones, with what is inaccessible.
	Types map[string]*ast.Definition
	// Possible has for each composite type the object types that it can be, in order.
	Possible map[string][]string
	// API is what clients see.
	API *ast.Schema
	// guards are by type, and by Type.field.
	guards map[string][]Guard
}

type composer struct {
	*Supergraph
	problems *subgraph.Problems
	// parts has each type as the subgraphs have it.
	parts map[string][]*subgraph.Type
}

// Compose returns nil if it has added to the problems. It takes the subgraphs over.
func Compose(subgraphs []*subgraph.Subgraph, problems *subgraph.Problems) *Supergraph {
	c := &composer{problems: problems, parts: map[string][]*subgraph.Type{}, Supergraph: &Supergraph{
		Subgraphs: subgraphs, Types: map[string]*ast.Definition{}, Possible: map[string][]string{}, guards: map[string][]Guard{},
	}}
	for _, s := range subgraphs {
		for name, t := range s.Types {
			if !subgraph.IsStandard(name) {
				c.parts[name] = append(c.parts[name], t)
			}
		}
	}
	// Each step needs those before it to have gone well for every type.
	for _, step := range []func(string){c.declare, c.notePossible, c.applyOverrides, c.merge, c.inherit, c.checkSharing, c.checkValues} {
		if len(*problems) > 0 {
			return nil
		}
		for _, name := range slices.Sorted(maps.Keys(c.parts)) {
			step(name)
		}
	}
	if c.API = c.api(); len(*problems) > 0 {
		return nil
	}
	return c.Supergraph
}

// refuse notes a problem with a type, or with a part of it that the first words of where name.
func (c *composer) refuse(where string, parts []*subgraph.Type, format string, args ...any) {
	c.problems.Add("%s in %s: "+format+"%s", slices.Concat([]any{where, Names(parts)}, args, []any{Hint(where, parts)})...)
}

// Names names the subgraphs of some types.
func Names(parts []*subgraph.Type) string {
	var names []string
	for _, t := range parts {
		names = append(names, t.Subgraph.Name)
	}
	if names = slices.Compact(slices.Sorted(slices.Values(names))); len(names) == 1 {
		return "subgraph " + names[0]
	}
	return "subgraphs " + strings.Join(names, ", ")
}

// Hint says how to avoid a clash, if one of some types is built in.
func Hint(where string, parts []*subgraph.Type) string {
	where, _, _ = strings.Cut(where, "(")
	for _, t := range parts {
		if domains := t.Subgraph.Domains; domains != nil {
			if domain := cmp.Or(domains[where], domains[t.Name]); domain != "" {
				return ". That name is built in: rename yours, or hide the domain " + domain + " with exposeDomains"
			}
			return ". That name is built in: rename yours, or hide the domains that use it with exposeDomains"
		}
	}
	return ""
}

// IsRoot reports whether a type is that of an operation.
func IsRoot(name string) bool { return name == "Query" || name == "Mutation" || name == "Subscription" }

func kindOf(t *subgraph.Type) ast.DefinitionKind {
	if t.InterfaceObject {
		return ast.Interface
	}
	return t.Kind
}

// declare merges what a type has beside its fields and values.
func (c *composer) declare(name string) {
	parts := c.parts[name]
	merged := &ast.Definition{Name: name, Kind: kindOf(parts[0])}
	for _, t := range parts {
		if kindOf(t) != merged.Kind {
			c.refuse(name, parts, "it is %s in one and %s in another", merged.Kind, kindOf(t))
		}
		merged.Description, merged.Directives = cmp.Or(merged.Description, t.Description), c.annotate(name, merged.Directives, t.Directives)
		merged.Interfaces, merged.Types = union(merged.Interfaces, t.Interfaces), union(merged.Types, t.Types)
	}
	c.Types[name] = merged
	c.checkBuiltIn(name)
	if slices.ContainsFunc(parts, func(t *subgraph.Type) bool { return t.InterfaceObject }) && !slices.ContainsFunc(parts, isEntityInterface) {
		c.refuse(name, parts, "it is an @interfaceObject, but no subgraph has it as an interface with a @key")
	}
}

func isEntityInterface(t *subgraph.Type) bool { return t.Kind == ast.Interface && len(t.Keys) > 0 }

func union(a, b []string) []string {
	for _, name := range b {
		if !slices.Contains(a, name) {
			a = append(a, name)
		}
	}
	return a
}

// checkBuiltIn lets a subgraph share a built-in type only if that is an entity whose key it names, a scalar, a root,
// shareable, or the very same, as in another Graft. Any other is a chance clash, whose merging would change the built-in API.
func (c *composer) checkBuiltIn(name string) {
	parts := c.parts[name]
	own := parts[0]
	if own.Subgraph.Domains == nil || IsRoot(name) || own.Kind == ast.Scalar || own.Directives.ForName("shareable") != nil {
		return
	}
	for _, t := range parts[1:] {
		if outline(t) != outline(own) && !slices.ContainsFunc(t.Keys, func(key subgraph.Key) bool {
			return len(own.Keys) > 0 && !slices.ContainsFunc(strings.Fields(key.Text), func(field string) bool { return own.ByName[field] == nil })
		}) {
			c.refuse(name, []*subgraph.Type{own, t}, "only a built-in entity can be extended, with a @key of its fields")
		}
	}
}

// outline returns what is the same for two types with the same fields or values.
func outline(t *subgraph.Type) string {
	var parts []string
	for name, f := range t.ByName {
		parts = append(parts, name+":"+f.Type.String())
	}
	for _, value := range t.EnumValues {
		parts = append(parts, value.Name)
	}
	slices.Sort(parts)
	return strings.Join(parts, " ")
}

func (c *composer) notePossible(name string) {
	t := c.Types[name]
	switch t.Kind {
	case ast.Union:
		c.Possible[name] = slices.Sorted(slices.Values(t.Types))
	case ast.Object: // they come in order
		for _, other := range append([]string{name}, t.Interfaces...) {
			c.Possible[other] = append(c.Possible[other], name)
		}
	}
}

func (c *composer) merge(name string) {
	switch merged, parts := c.Types[name], c.parts[name]; merged.Kind {
	case ast.Object, ast.Interface:
		c.mergeFields(merged, parts)
	case ast.InputObject:
		c.mergeInput(merged, parts)
	case ast.Enum:
		c.mergeEnum(merged, parts)
	}
}
