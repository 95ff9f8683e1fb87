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

// execution is one operation, run as the specification says. It goes on after a failure, and so finds every error.
type execution struct {
	*Server
	variables map[string]any
	errors    gqlerror.List
}

// entity is an object that has been asked for with a representation.
type entity struct{ Object, representation Object }

func (e *execution) collect(fields [][]*ast.Field, set ast.SelectionSet, is *ast.Definition) [][]*ast.Field {
	applies := func(directives ast.DirectiveList, condition string) bool {
		return (condition == "" || slices.Contains(e.schema.GetPossibleTypes(e.schema.Types[condition]), is)) && !slices.ContainsFunc(directives, func(d *ast.Directive) bool {
			return d.ArgumentMap(e.variables)["if"] == (d.Name == "skip")
		})
	}
	for _, selection := range set {
		switch s := selection.(type) {
		case *ast.InlineFragment:
			if applies(s.Directives, s.TypeCondition) {
				fields = e.collect(fields, s.SelectionSet, is)
			}
		case *ast.FragmentSpread:
			if applies(s.Directives, s.Definition.TypeCondition) {
				fields = e.collect(fields, s.Definition.SelectionSet, is)
			}
		case *ast.Field:
			if i := slices.IndexFunc(fields, func(same []*ast.Field) bool { return same[0].Alias == s.Alias }); applies(s.Directives, "") && i >= 0 {
				fields[i] = append(fields[i], s)
			} else if applies(s.Directives, "") {
				fields = append(fields, []*ast.Field{s})
			}
		}
	}
	return fields
}

// typeOf returns the type that the schema knows an object by, which may be an interface object.
func (e *execution) typeOf(object Object) *ast.Definition {
	for _, key := range []string{"__typename", "__interface"} {
		if name, _ := object[key].(string); e.schema.Types[name] != nil {
			return e.schema.Types[name]
		}
	}
	return nil
}

// object returns nil for null. provided is set below a field that has @provides.
func (e *execution) object(self entity, is *ast.Definition, set ast.SelectionSet, path ast.Path, provided bool) []byte {
	var members [][]byte
	whole := true
	for _, same := range e.collect(nil, set, is) {
		text := []byte(rawjson.Quote(is.Name))
		if definition := is.Fields.ForName(same[0].Name); definition != nil {
			var below ast.SelectionSet
			for _, f := range same {
				below = append(below, f.SelectionSet...)
			}
			value := e.resolve(self, definition, same[0].ArgumentMap(e.variables), provided)
			text = e.complete(value, definition.Type, below, append(slices.Clip(path), ast.PathName(same[0].Alias)), definition.Directives.ForName("provides") != nil)
		}
		members, whole = append(members, fmt.Appendf(nil, "%q:%s", same[0].Alias, text)), whole && text != nil
	}
	return enclose("{}", members, whole)
}

func enclose(brackets string, items [][]byte, whole bool) []byte {
	if !whole {
		return nil
	}
	return slices.Concat([]byte(brackets[:1]), bytes.Join(items, []byte(",")), []byte(brackets[1:]))
}

// resolve refuses what a gateway has no right to ask of a subgraph.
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

func (e *execution) entities(representations []any) (found []any) {
	for _, given := range representations {
		representation := given.(Object)
		i := slices.IndexFunc(e.World.Entities, func(o Object) bool {
			is := o["__typename"] == representation["__typename"] || o["__interface"] == representation["__typename"]
			return is && slices.ContainsFunc([]string{"id", "sku", "name"}, func(key string) bool { return representation[key] != nil && representation[key] == o[key] })
		})
		if found = append(found, nil); i >= 0 {
			found[len(found)-1] = entity{e.World.Entities[i], representation}
		}
	}
	return found
}

// complete returns nil for a null that is not allowed.
func (e *execution) complete(value any, t *ast.Type, set ast.SelectionSet, path ast.Path, provided bool) (text []byte) {
	switch v := value.(type) {
	case nil:
		if t.NonNull {
			e.errors = append(e.errors, &gqlerror.Error{Message: "null", Path: path})
		}
	case error:
		e.errors = append(e.errors, &gqlerror.Error{Message: v.Error(), Path: path, Extensions: map[string]any{"code": "OWN", "stacktrace": "secret"}})
	case []any:
		items, whole := make([][]byte, len(v)), true
		for i, item := range v {
			items[i] = e.complete(item, t.Elem, set, append(slices.Clip(path), ast.PathIndex(i)), provided)
			whole = whole && items[i] != nil
		}
		text = enclose("[]", items, whole)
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
