package testsubgraph

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/vektah/gqlparser/v2/ast"
	"github.com/vektah/gqlparser/v2/gqlerror"

	"github.com/graft/graft/internal/encoding/rawjson"
)

// execution runs one operation by the algorithm of the GraphQL specification. It continues after a field has failed,
// so the response has every error.
type execution struct {
	*Server
	variables map[string]any
	errors    gqlerror.List
}

// entity is an object together with its representation: the key fields and required fields that the gateway passed to
// _entities to find it. The representation is nil for an object that was reached through any other field.
type entity struct{ Object, representation Object }

// fieldGroup holds the selected fields that have the same response key, and so make one member of the response.
type fieldGroup []*ast.Field

// collect adds to groups the fields that a selection set selects on an object of the given type.
func (e *execution) collect(groups []fieldGroup, set ast.SelectionSet, objectType *ast.Definition) []fieldGroup {
	for _, selection := range set {
		switch s := selection.(type) {
		case *ast.InlineFragment:
			if e.matchesType(s.TypeCondition, objectType) && !e.skipped(s.Directives) {
				groups = e.collect(groups, s.SelectionSet, objectType)
			}
		case *ast.FragmentSpread:
			if e.matchesType(s.Definition.TypeCondition, objectType) && !e.skipped(s.Directives) {
				groups = e.collect(groups, s.Definition.SelectionSet, objectType)
			}
		case *ast.Field:
			if !e.skipped(s.Directives) {
				groups = addToGroup(groups, s)
			}
		}
	}
	return groups
}

func addToGroup(groups []fieldGroup, field *ast.Field) []fieldGroup {
	i := slices.IndexFunc(groups, func(group fieldGroup) bool { return group[0].Alias == field.Alias })
	if i < 0 {
		return append(groups, fieldGroup{field})
	}
	groups[i] = append(groups[i], field)
	return groups
}

// matchesType reports whether a fragment with the type condition applies to an object of the given type.
func (e *execution) matchesType(condition string, objectType *ast.Definition) bool {
	if condition == "" {
		return true
	}
	return slices.Contains(e.schema.GetPossibleTypes(e.schema.Types[condition]), objectType)
}

// skipped reports whether the directives hold @skip(if: true) or @include(if: false).
func (e *execution) skipped(directives ast.DirectiveList) bool {
	return slices.ContainsFunc(directives, func(d *ast.Directive) bool {
		condition := d.ArgumentMap(e.variables)["if"]
		if d.Name == "skip" {
			return condition == true
		}
		return condition == false
	})
}

// typeOf returns an object's type in this schema: its own type, or else its interface, if the schema knows the
// object only as an @interfaceObject.
func (e *execution) typeOf(object Object) *ast.Definition {
	for _, key := range []string{"__typename", "__interface"} {
		name, _ := object[key].(string)
		if definition := e.schema.Types[name]; definition != nil {
			return definition
		}
	}
	return nil
}

// object returns the JSON of an object, or nil if a non-null field has failed and so makes the object null.
// provided is true if the object is the value of a field with @provides.
func (e *execution) object(
	self entity, objectType *ast.Definition, set ast.SelectionSet, path ast.Path, provided bool,
) []byte {
	var members [][]byte
	failed := false
	for _, group := range e.collect(nil, set, objectType) {
		text := e.field(self, objectType, group, path, provided)
		if text == nil {
			failed = true
		}
		members = append(members, fmt.Appendf(nil, "%q:%s", group[0].Alias, text))
	}
	if failed {
		return nil
	}
	return enclose("{", members, "}")
}

// field returns the JSON of one field of the object at path, or nil if the field is non-null and has failed.
func (e *execution) field(
	self entity, objectType *ast.Definition, group fieldGroup, path ast.Path, provided bool,
) []byte {
	first := group[0]
	definition := objectType.Fields.ForName(first.Name)
	if definition == nil { // only __typename has no definition
		return []byte(rawjson.Quote(objectType.Name))
	}

	var subfields ast.SelectionSet
	for _, f := range group {
		subfields = append(subfields, f.SelectionSet...)
	}
	value := e.resolve(self, definition, first.ArgumentMap(e.variables), provided)
	fieldPath := append(slices.Clip(path), ast.PathName(first.Alias))
	provides := definition.Directives.ForName("provides") != nil
	return e.complete(value, definition.Type, subfields, fieldPath, provides)
}

// enclose joins items with commas, and puts them between brackets.
func enclose(opening string, items [][]byte, closing string) []byte {
	return slices.Concat([]byte(opening), bytes.Join(items, []byte(",")), []byte(closing))
}

// resolve returns the value of a field. It returns an error for an @external field, because a correct gateway never
// asks a subgraph for such a field. The exceptions are the key field id, and a field that is reached through @provides.
func (e *execution) resolve(self entity, f *ast.FieldDefinition, arguments map[string]any, provided bool) any {
	source := self.Object
	switch {
	case f.Directives.ForName("external") != nil && !provided && f.Name != "id":
		return errors.New("the field is external")
	case f.Directives.ForName("requires") != nil:
		source = self.representation
	case f.Name == "_entities":
		return e.entities(arguments["representations"].([]any))
	case f.Name == "_service":
		return Object{"__typename": "_Service", "sdl": e.sdl()}
	}
	if resolver, ok := self.Object[f.Name].(Resolver); ok {
		return resolver(source, arguments)
	}
	return self.Object[f.Name]
}

// entities resolves _entities. It returns an entity for each representation, or nil where none matches.
func (e *execution) entities(representations []any) []any {
	found := make([]any, len(representations))
	for i, given := range representations {
		representation := given.(Object)
		match := slices.IndexFunc(e.World.Entities, func(o Object) bool { return represents(representation, o) })
		if match >= 0 {
			found[i] = entity{e.World.Entities[match], representation}
		}
	}
	return found
}

// represents reports whether a representation names the object's type or interface, and matches its id, sku or name.
func represents(representation, object Object) bool {
	typeName := representation["__typename"]
	if object["__typename"] != typeName && object["__interface"] != typeName {
		return false
	}
	return slices.ContainsFunc([]string{"id", "sku", "name"}, func(key string) bool {
		return representation[key] != nil && representation[key] == object[key]
	})
}

// complete returns the JSON of a value of type t. It returns nil if the value is null or has failed and t is
// non-null, so that the null propagates to the parent.
func (e *execution) complete(value any, t *ast.Type, set ast.SelectionSet, path ast.Path, provided bool) []byte {
	var text []byte
	switch v := value.(type) {
	case nil:
		if t.NonNull {
			e.errors = append(e.errors, &gqlerror.Error{Message: "null", Path: path})
		}
	case error:
		// The extensions let tests check which of them the gateway passes on.
		extensions := map[string]any{"code": "OWN", "stacktrace": "secret"}
		e.errors = append(e.errors, &gqlerror.Error{Message: v.Error(), Path: path, Extensions: extensions})
	case []any:
		text = e.list(v, t.Elem, set, path, provided)
	case entity:
		text = e.object(v, e.typeOf(v.Object), set, path, provided)
	case Object:
		text = e.object(entity{Object: v}, e.typeOf(v), set, path, provided)
	default:
		text = rawjson.MustEncode(v)
	}
	if text == nil && !t.NonNull {
		return []byte("null")
	}
	return text
}

// list returns the JSON of a list, or nil if a non-null item has failed and so makes the list null.
func (e *execution) list(values []any, itemType *ast.Type, set ast.SelectionSet, path ast.Path, provided bool) []byte {
	items := make([][]byte, len(values))
	failed := false
	for i, value := range values {
		itemPath := append(slices.Clip(path), ast.PathIndex(i))
		items[i] = e.complete(value, itemType, set, itemPath, provided)
		if items[i] == nil {
			failed = true
		}
	}
	if failed {
		return nil
	}
	return enclose("[", items, "]")
}
