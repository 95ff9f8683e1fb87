package planner

import (
	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/graph/gateway/internal/plan"
)

type shapeUse struct {
	declared, needs string
	own             bool
}

// shape returns how to write, for the client, an object of a declared type.
func (p *planner) shape(declared string, needs []*need) *plan.Shape {
	return p.shapeOf(declared, needs, false)
}

// shapeOf with own is for a representation, in which nothing is hidden.
func (p *planner) shapeOf(declared string, needs []*need, own bool) *plan.Shape {
	return p.shapes.get(shapeUse{declared, identify(needs), own}, func() *plan.Shape {
		shape := &plan.Shape{Type: declared, Abstract: p.Types[declared].IsAbstractType(), Fields: map[string][]plan.Field{}}
		for _, is := range p.typesOf(declared) {
			if p.spend(); own || !p.Hides(is, "") {
				shape.Fields[is] = p.fields(is, needs, own)
			}
		}
		return shape
	})
}

func (p *planner) fields(is string, needs []*need, own bool) (fields []plan.Field) {
	asked := filter(needs, func(n *need) bool { return has(n.types, is) || has(n.denied, is) })
	for _, mentions := range groupBy(asked, func(n *need) string { return n.alias }) {
		p.spend()
		n := mentions[0]
		f := plan.Field{Name: n.alias, Key: n.key, Type: ast.NamedType("String", nil), Denied: has(n.denied, is)}
		if definition := p.Types[is].Fields.ForName(n.name); definition != nil {
			f.Type = definition.Type
		}
		if n.of != "" {
			f.Shape = p.shapeOf(f.Type.Name(), childrenOf(mentions), own)
		} else if t := p.API.Types[f.Type.Name()]; !own && t.Kind == ast.Enum {
			for _, value := range t.EnumValues {
				f.Values = append(f.Values, value.Name)
			}
		}
		fields = append(fields, f)
	}
	return fields
}
