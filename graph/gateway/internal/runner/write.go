package runner

import (
	"slices"
	"strings"

	"github.com/vektah/gqlparser/v2/ast"
	"github.com/vektah/gqlparser/v2/gqlerror"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/gateway/internal/plan"
	"github.com/graft/graft/graph/internal/wire"
	"github.com/graft/graft/internal/base/memory"
)

const maxErrors = 1000

// writer makes the response of the tree. Its methods report false if they have written nothing, for a null.
type writer struct {
	out    []byte
	path   []step
	errors gqlerror.List
	denial *fault.Error

	memory *memory.Account
	// charged is the capacity of out that memory has been charged with.
	charged int
}

// hasRoom charges what the response has grown by, and reports whether the node has the memory for that.
func (w *writer) hasRoom() bool {
	grown := max(0, cap(w.out)-w.charged)
	w.charged += grown
	return w.memory.Charge(2*grown) == nil // it is copied when it grows again
}

// step is a name, or if that is empty an index.
type step struct {
	name  string
	index int
}

func (w *writer) report(err *gqlerror.Error, below ast.Path) {
	if len(w.errors) >= maxErrors {
		return
	}
	placed := &gqlerror.Error{Message: err.Message, Extensions: err.Extensions}
	for _, s := range w.path {
		if s.name != "" {
			placed.Path = append(placed.Path, ast.PathName(s.name))
		} else {
			placed.Path = append(placed.Path, ast.PathIndex(s.index))
		}
	}
	for _, element := range below {
		if name, ok := element.(ast.PathName); ok {
			key := plan.KeyOf(string(name))
			if element = ast.PathName(strings.TrimPrefix(key, plan.AliasPrefix)); strings.HasPrefix(key, plan.OwnPrefix) {
				break
			}
		}
		placed.Path = append(placed.Path, element)
	}
	w.errors = append(w.errors, placed)
}

func (w *writer) invalid(message string) bool {
	w.report(wire.Error(&fault.Error{Code: wire.SubgraphError, Message: message}, nil, nil), nil)
	return false
}

func (w *writer) reportProblems(v *value) {
	if v == nil {
		return
	}
	for _, p := range v.problems {
		if !p.quiet {
			w.report(p.Error, p.below)
		}
	}
}

func (w *writer) object(v *value, shape *plan.Shape) bool {
	is := typeOf(v, shape)
	fields, visible := shape.Fields[is]
	if !visible {
		return w.invalid("a subgraph has returned an object of a type that is not in the schema here")
	}
	if is == shape.Type && shape.Abstract && v.member(plan.Typename) != nil { // it was asked for, and has not come
		w.reportProblems(v.member(plan.Typename))
		return false
	}
	start, whole := len(w.out), true
	w.out = append(w.out, '{')
	for i := range fields {
		f := &fields[i]
		w.out = append(append(append(append(w.out, ","[:min(i, 1)]...), '"'), f.Name...), `":`...)
		if f.Key == plan.Typename {
			w.out = append(append(append(w.out, '"'), is...), '"')
			continue
		}
		w.path = append(w.path, step{name: f.Name})
		whole = w.field(v.member(f.Key), f) && whole
		w.path = w.path[:len(w.path)-1]
	}
	if w.out = append(w.out, '}'); !whole {
		w.out = w.out[:start]
	}
	return whole
}

func (w *writer) field(v *value, f *plan.Field) bool {
	if f.Denied {
		v = &value{problems: []problem{{Error: wire.Error(w.denial, nil, nil)}}}
	}
	return w.value(v, f, f.Type)
}

// value writes null where that is allowed.
func (w *writer) value(v *value, f *plan.Field, t *ast.Type) bool {
	w.reportProblems(v)
	switch {
	case !v.isNull() && w.hasRoom() && w.content(v, f, t):
		return true
	case !t.NonNull:
		w.out = append(w.out, "null"...)
		return true
	case v != nil && v.raw == "" && v.unknownTo != "" && v.problems == nil:
		unknown := wire.Error(&fault.Error{Code: fault.NotFound, Message: "the subgraph " + v.unknownTo + " has no entity with this object's key"}, nil, nil)
		unknown.Extensions["subgraph"] = v.unknownTo
		w.report(unknown, nil)
	case v.isNull() && (v == nil || v.problems == nil):
		return w.invalid("no subgraph has returned a value for this field, which cannot be null")
	}
	return false
}

func (w *writer) content(v *value, f *plan.Field, t *ast.Type) bool {
	switch {
	case t.Elem != nil && v.isList():
		return w.list(v, f, t.Elem)
	case t.Elem != nil || f.Shape != nil && !v.isObject() || !fits(t.NamedType, v.raw[0]):
		return w.invalid("a subgraph has returned a value of another type than this field's")
	case f.Shape != nil:
		return w.object(v, f.Shape)
	case f.Values != nil && !slices.Contains(f.Values, strings.Trim(v.raw, `"`)):
		return w.invalid("a subgraph has returned a value that the enum does not have here")
	}
	w.out = append(w.out, v.raw...)
	return true
}

// fits reports whether a value that starts with a byte can be of a type, if that is a standard scalar.
func fits(scalar string, start byte) bool {
	switch isNumber := start == '-' || '0' <= start && start <= '9'; scalar {
	case "Int", "Float":
		return isNumber
	case "Boolean":
		return start == 't' || start == 'f'
	case "String":
		return start == '"'
	case "ID":
		return start == '"' || isNumber
	}
	return true
}

func (w *writer) list(v *value, f *plan.Field, of *ast.Type) bool {
	v.open()
	start, whole := len(w.out), true
	w.out, w.path = append(w.out, '['), append(w.path, step{})
	for i := range v.items {
		w.out, w.path[len(w.path)-1].index = append(w.out, ","[:min(i, 1)]...), i
		whole = w.value(&v.items[i], f, of) && whole
	}
	if w.out, w.path = append(w.out, ']'), w.path[:len(w.path)-1]; !whole {
		w.out = w.out[:start]
	}
	return whole
}
