package subgraph

import (
	"cmp"
	"slices"
	"strings"

	"github.com/vektah/gqlparser/v2/ast"
	"github.com/vektah/gqlparser/v2/parser"

	"github.com/graft/graft/graph/gateway/internal/plan"
)

// reader makes a Subgraph of a document, which it takes over.
type reader struct {
	*Subgraph
	links
	problems *Problems
	roots    map[string]string // the usual names of root types, by the names here
	extended map[string]bool
	named    map[*Field]bool // by a field set
}

func (r *reader) refuse(where, format string, args ...any) {
	r.problems.Add("%s in subgraph %s: "+format, append([]any{where, r.Name}, args...)...)
}

// Parse returns the document of an SDL.
func Parse(sdl string) (*ast.SchemaDocument, error) {
	if err := checkNesting(sdl); err != nil {
		return nil, err
	}
	return parser.ParseSchema(&ast.Source{Name: "line", Input: sdl})
}

// Read returns the Subgraph of a document, which it changes.
func Read(name string, doc *ast.SchemaDocument, problems *Problems) *Subgraph {
	r := &reader{
		Subgraph: &Subgraph{Name: name, Types: map[string]*Type{}}, links: readLinks(doc), problems: problems,
		roots: map[string]string{}, extended: map[string]bool{}, named: map[*Field]bool{},
	}
	for _, schema := range slices.Concat(doc.Schema, doc.SchemaExtension) {
		r.directives("the schema", schema.Directives)
		for _, root := range schema.OperationTypes {
			r.roots[root.Type] = RootName(root.Operation)
		}
	}
	for i, definition := range slices.Concat(doc.Definitions, doc.Extensions) {
		if !r.isMachinery(definition.Name) {
			r.add(definition, i >= len(doc.Definitions))
		}
	}
	before := len(*problems)
	for _, t := range r.SortedTypes() {
		r.link(t)
	}
	for _, t := range r.SortedTypes() {
		if len(*problems) == before {
			r.readFieldSets(t)
		}
	}
	if !r.second {
		r.dropUnusedExternals()
	}
	return r.Subgraph
}

// dropUnusedExternals forgives what Federation 1 never checked.
func (r *reader) dropUnusedExternals() {
	for _, t := range r.Types {
		t.Fields = slices.DeleteFunc(t.Fields, func(definition *ast.FieldDefinition) bool {
			f := t.ByName[definition.Name]
			unused := f.External && !r.named[f] && len(t.Interfaces) == 0
			if unused {
				delete(t.ByName, f.Name)
			}
			return unused
		})
	}
}

// RootName returns the name of an operation's root type.
func RootName(operation ast.Operation) string {
	return strings.ToUpper(string(operation[:1])) + string(operation[1:])
}

// directives returns those that composition knows, under their usual names.
func (r *reader) directives(where string, given ast.DirectiveList) (known ast.DirectiveList) {
	for _, d := range given {
		switch usual, ok := r.meaning(d.Name); {
		case !ok:
			r.refuse(where, "Graft does not support the directive @%s", usual)
		case usual == "override" && d.Arguments.ForName("label") != nil:
			r.refuse(where, "Graft does not support the label of @override")
		case usual != "":
			d.Name, known = usual, append(known, d)
		}
	}
	return known
}

func (r *reader) add(part *ast.Definition, isExtension bool) {
	name := cmp.Or(r.roots[part.Name], part.Name)
	t := r.Types[name]
	if t == nil {
		t = &Type{Definition: &ast.Definition{Name: name, Kind: part.Kind}, Subgraph: r.Subgraph, ByName: map[string]*Field{}}
		r.Types[name] = t
	} else if t.Kind != part.Kind {
		r.refuse(name, "it is defined as two kinds of type")
		return
	}
	directives := r.directives(name, part.Directives)
	if directives.ForName("key") != nil && slices.Contains([]string{"Mutation", "Subscription"}, name) {
		r.refuse(name, "that name is for the root of an operation, and not for an entity: rename the type")
	} else if !r.second && t.Kind == ast.Interface { // where a key means nothing
		directives = slices.DeleteFunc(directives, func(d *ast.Directive) bool { return d.Name == "key" })
	}
	t.Description, t.Directives = cmp.Or(t.Description, part.Description), append(t.Directives, directives...)
	t.Interfaces, t.Types = append(t.Interfaces, part.Interfaces...), append(t.Types, part.Types...)
	t.InterfaceObject = t.Directives.ForName("interfaceObject") != nil
	r.extended[name] = r.extended[name] || (isExtension || directives.ForName("extends") != nil) && directives.ForName("key") != nil
	for _, value := range part.EnumValues {
		value.Directives, t.EnumValues = r.directives(name+"."+value.Name, value.Directives), append(t.EnumValues, value)
	}
	for _, field := range part.Fields {
		if name != "Query" || field.Name != "_entities" && field.Name != "_service" {
			r.addField(t, field, directives)
		}
	}
}

func (r *reader) addField(t *Type, f *ast.FieldDefinition, around ast.DirectiveList) {
	where := t.Name + "." + f.Name
	if t.ByName[f.Name] != nil {
		r.refuse(where, "it is defined twice")
		return
	}
	if slices.ContainsFunc([]string{plan.AliasPrefix, plan.OwnPrefix, plan.TwinPrefix}, func(prefix string) bool { return strings.HasPrefix(f.Name, prefix) }) && t.Kind != ast.InputObject {
		r.refuse(where, "Graft keeps the names that start with %.3s for itself: rename the field", f.Name)
	}
	f.Directives = r.directives(where, f.Directives)
	for _, argument := range f.Arguments {
		argument.Directives = r.directives(where+"("+argument.Name+":)", argument.Directives)
	}
	named := f.Type
	for named.Elem != nil {
		named = named.Elem
	}
	named.NamedType = cmp.Or(r.roots[named.NamedType], named.NamedType)
	has := func(name string) bool { return f.Directives.ForName(name) != nil || around.ForName(name) != nil }
	t.Fields, t.ByName[f.Name] = append(t.Fields, f), &Field{
		FieldDefinition: f, External: has("external"), Shareable: has("shareable") || !r.second, Overrides: Argument(f.Directives.ForName("override"), "from"),
	}
}

// IsStandard reports whether every schema has a type.
func IsStandard(name string) bool {
	return slices.Contains([]string{"Int", "Float", "String", "Boolean", "ID"}, name)
}

// link checks the names that a type refers to, and notes what it can be.
func (r *reader) link(t *Type) {
	need := func(where, name string, kinds ...ast.DefinitionKind) *Type {
		other := r.Types[name]
		if other == nil && (!IsStandard(name) || !slices.Contains(kinds, ast.Scalar)) {
			r.refuse(where, "there is no type %s", name)
		} else if other != nil && !slices.Contains(kinds, other.Kind) {
			r.refuse(where, "the type %s is of a kind that cannot stand here", name)
		}
		return cmp.Or(other, &Type{})
	}
	inputs, outputs := []ast.DefinitionKind{ast.Scalar, ast.Enum, ast.InputObject}, []ast.DefinitionKind{ast.Scalar, ast.Enum, ast.Object, ast.Interface, ast.Union}
	for _, f := range t.Fields {
		need(t.Name+"."+f.Name, f.Type.Name(), map[bool][]ast.DefinitionKind{true: inputs, false: outputs}[t.Kind == ast.InputObject]...)
		for _, argument := range f.Arguments {
			need(t.Name+"."+f.Name, argument.Type.Name(), inputs...)
		}
	}
	for _, name := range t.Interfaces { // types come in order, so these lists are sorted
		if other := need(t.Name, name, ast.Interface); t.Kind == ast.Object {
			other.Possible = slices.Compact(append(other.Possible, t.Name))
		}
	}
	for _, name := range t.Types {
		need(t.Name, name, ast.Object)
	}
	switch t.Kind {
	case ast.Object:
		t.Possible = []string{t.Name}
	case ast.Union:
		t.Possible = slices.Compact(slices.Sorted(slices.Values(t.Types)))
	}
}
