package runner

import (
	"cmp"
	"slices"

	"github.com/vektah/gqlparser/v2/gqlerror"

	"github.com/graft/graft/graph/gateway/internal/plan"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// representer writes representations.
type representer struct {
	out []byte
	// lacking is set if a field is not there, and cause if that is for an error.
	lacking bool
	cause   *gqlerror.Error
}

// represent appends an object's. A subgraph is not asked with what is incomplete, since it would answer wrongly.
func (r *representer) represent(object *value, target *plan.Target) {
	r.out = append(append(append(r.out, `{"__typename":"`...), target.As...), '"')
	r.fields(object, target.Fields)
	r.lacking = r.lacking || !slices.ContainsFunc(target.Key, func(f plan.Field) bool { return f.Key == plan.Typename || !object.member(f.Key).isNull() })
}

// fields ends an object that has been begun.
func (r *representer) fields(object *value, fields []plan.Field) {
	for i := range fields {
		if f := &fields[i]; f.Key != plan.Typename {
			if r.out[len(r.out)-1] != '{' {
				r.out = append(r.out, ',')
			}
			r.out = append(append(append(r.out, '"'), f.Name...), `":`...)
			r.value(object.member(f.Key), f.Shape)
		}
	}
	r.out = append(r.out, '}')
}

func (r *representer) value(v *value, shape *plan.Shape) {
	switch {
	case v == nil || v.raw == "" && v.problems == nil:
		r.lacking = true
	case v.isNull() && v.problems != nil:
		r.lacking, r.cause = true, v.problems[0].Error
	case shape == nil || !v.isList() && !v.isObject():
		r.out = append(r.out, v.raw...)
	case v.isList():
		v.open()
		r.out = append(r.out, '[')
		for i := range v.items {
			r.out = append(r.out, ","[:min(i, 1)]...)
			r.value(&v.items[i], shape)
		}
		r.out = append(r.out, ']')
	default:
		is := typeOf(v, shape)
		if r.out = append(r.out, '{'); shape.Abstract || slices.ContainsFunc(shape.Fields[is], func(f plan.Field) bool { return f.Key == plan.Typename }) {
			r.out = append(append(r.out, `"__typename":`...), rawjson.Quote(is)...)
		}
		r.fields(v, shape.Fields[is])
	}
}

func typeOf(object *value, shape *plan.Shape) string {
	if shape.Abstract {
		return cmp.Or(object.typename(), shape.Type)
	}
	return shape.Type
}
