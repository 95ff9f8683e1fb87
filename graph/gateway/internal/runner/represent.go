package runner

import (
	"slices"

	"github.com/vektah/gqlparser/v2/gqlerror"

	"github.com/graft/graft/graph/gateway/internal/plan"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// representationWriter writes an entity's representation: the JSON object with its __typename, key fields and required
// fields, by which a subgraph's _entities field finds the entity.
type representationWriter struct {
	out []byte
	// incomplete is true if a field is missing or has failed, or if the whole key is null. Such a representation must
	// not be sent, because the subgraph would compute a wrong answer from it.
	incomplete bool
	// cause is the error of a failed field, or nil.
	cause *gqlerror.Error
}

// write replaces the writer's contents with the representation of an object. It reuses the buffer.
func (w *representationWriter) write(object *value, target *plan.Target) {
	*w = representationWriter{out: w.out[:0]}
	w.out = append(w.out, `{"__typename":`...)
	w.out = appendTypeName(w.out, target.EntityType)
	w.writeFields(object, target.Fields)
	w.out = append(w.out, '}')
	if isKeyNull(object, target.Key) {
		w.incomplete = true
	}
}

// isKeyNull reports whether all fields of a key are null, so that the key identifies nothing.
func isKeyNull(object *value, key []plan.Field) bool {
	for i := range key {
		if key[i].Key == plan.Typename || !object.member(key[i].Key).isNull() {
			return false
		}
	}
	return true
}

// writeFields adds fields to an unfinished JSON object. It skips __typename, which the caller writes.
func (w *representationWriter) writeFields(object *value, fields []plan.Field) {
	for i := range fields {
		field := &fields[i]
		if field.Key != plan.Typename {
			w.out = appendMemberName(w.out, field.Name)
			w.writeValue(object.member(field.Key), field.Shape)
		}
	}
}

// writeValue writes a field's value. shape is nil for a scalar or an enum.
func (w *representationWriter) writeValue(v *value, shape *plan.Shape) {
	switch {
	case v.isNull() && v.hasErrors():
		w.incomplete = true
		w.cause = v.errors[0].Error
	case v.isAbsent():
		w.incomplete = true
	case shape != nil && v.isList():
		w.writeList(v, shape)
	case shape != nil && v.isObject():
		w.writeObject(v, shape)
	default:
		w.out = append(w.out, v.raw...)
	}
}

func (w *representationWriter) writeList(list *value, shape *plan.Shape) {
	w.out = append(w.out, '[')
	items := list.listItems()
	for i := range items {
		if i > 0 {
			w.out = append(w.out, ',')
		}
		w.writeValue(&items[i], shape)
	}
	w.out = append(w.out, ']')
}

// writeObject writes an object that is nested inside the representation.
func (w *representationWriter) writeObject(object *value, shape *plan.Shape) {
	typeName := object.runtimeType(shape)
	fields := shape.Fields[typeName]
	selectsTypename := slices.ContainsFunc(fields, func(f plan.Field) bool { return f.Key == plan.Typename })

	w.out = append(w.out, '{')
	if shape.Abstract || selectsTypename {
		w.out = appendMemberName(w.out, plan.Typename)
		w.out = append(w.out, rawjson.Quote(typeName)...) // the name may come from a subgraph, so it is escaped
	}
	w.writeFields(object, fields)
	w.out = append(w.out, '}')
}
