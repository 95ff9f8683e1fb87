// Package subgraph reads the SDL of an Apollo Federation subgraph, of version 1 or 2, into one form: extensions
// are merged, root types and directives have their usual names, and federation's own types are gone.
package subgraph

import (
	"fmt"
	"maps"
	"slices"

	"github.com/vektah/gqlparser/v2/ast"
)

// Subgraph is one service's schema.
type Subgraph struct {
	Name  string
	Types map[string]*Type
	// Domains is set for the built-in subgraph. It has the domain of each type, and of each field as Type.field.
	Domains map[string]string
}

// Type is a type as one subgraph has it. Its directives are those that composition knows.
type Type struct {
	*ast.Definition
	Subgraph *Subgraph
	ByName   map[string]*Field
	Keys     []Key
	// InterfaceObject is set for an object that stands for every implementation of an interface.
	InterfaceObject bool
	// Possible are the object types that one of this type can be here, in order.
	Possible []string
}

// Key is a way to name an entity.
type Key struct {
	*FieldSet
	Resolvable bool
}

// Field is a field as one subgraph has it.
type Field struct {
	*ast.FieldDefinition
	External, Shareable, InKey bool
	// Overrides names the subgraph that it takes the field from. Composition then sets Overridden on that one's.
	Overrides  string
	Overridden bool
	// Either may be nil.
	Requires, Provides *FieldSet
}

// Resolves reports whether the subgraph can be asked for it. One that has lost a key's field must still tell it.
func (f *Field) Resolves() bool { return !f.External && (!f.Overridden || f.InKey) }

// FieldSet is the argument of @key, @requires or @provides.
type FieldSet struct {
	Text       string
	Selections ast.SelectionSet
}

// SortedTypes returns the types by name.
func (s *Subgraph) SortedTypes() (types []*Type) {
	for _, name := range slices.Sorted(maps.Keys(s.Types)) {
		types = append(types, s.Types[name])
	}
	return types
}

// Problems collects what is wrong.
type Problems []string

// Add notes a problem once.
func (p *Problems) Add(format string, args ...any) {
	const most = 100
	if problem := fmt.Sprintf(format, args...); len(*p) < most && !slices.Contains(*p, problem) {
		*p = append(*p, problem)
	}
}

// Argument returns the text of a directive's argument, or "".
func Argument(d *ast.Directive, name string) string {
	if d == nil || d.Arguments.ForName(name) == nil {
		return ""
	}
	return d.Arguments.ForName(name).Value.Raw
}
