package planner

import (
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/graph/gateway/internal/plan"
	"github.com/graft/graft/graph/gateway/internal/subgraph"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// printer writes the selection of one fetch.
type printer struct {
	*planner
	strings.Builder
	subgraph *subgraph.Subgraph
	// variables gets those of the client that are used.
	variables map[string]bool
	// forms has for each path of keys the types of value that have been selected there.
	forms map[string][]string
}

func (p *planner) print(f *fetch, variables map[string]bool) string {
	w := &printer{planner: p, subgraph: f.subgraph, variables: variables, forms: map[string][]string{}}
	switch {
	case f.targets[0].As == "":
		w.set(f.top, f.stop, "")
	case f.stop == nil:
		w.set(f.top, nil, "")
	default:
		w.WriteString("{...on " + f.stop.Name)
		w.set(f.top, f.stop, "")
		w.WriteString("}")
	}
	return w.String()
}

// set writes a site's entries on a type. With none, each is in a fragment.
func (w *printer) set(s *site, on *subgraph.Type, path string) {
	w.WriteString("{")
	switch {
	case on != nil && !on.InterfaceObject && (s.named || on.IsAbstractType()):
		w.WriteString(plan.Typename + " ")
	case len(s.entries) == 0: // an interface object would give the interface's name
		w.WriteString(plan.OwnPrefix + ":" + plan.Typename + " ")
	}
	byType := map[string][]*entry{}
	for _, e := range s.entries {
		if covers(on, e) {
			w.field(on, e, path)
			continue
		}
		for _, is := range e.types {
			byType[is] = append(byType[is], e)
		}
	}
	for _, is := range slices.Sorted(maps.Keys(byType)) {
		w.WriteString("...on " + is + "{")
		for _, e := range byType[is] {
			w.field(w.subgraph.Types[is], e, path)
		}
		w.WriteString("}")
	}
	w.WriteString("}")
}

// covers reports whether an entry can be selected on a type, with no fragment.
func covers(on *subgraph.Type, e *entry) bool {
	if on == nil || on.Kind == ast.Object {
		return on != nil
	}
	f := on.ByName[e.name]
	return f != nil && len(e.types) >= len(on.Possible) && (e.child == nil || e.child.at.local.Name == f.Type.Name()) &&
		!slices.ContainsFunc(e.arguments, func(a *ast.Argument) bool { return f.Arguments.ForName(a.Name) == nil })
}

func (w *printer) field(on *subgraph.Type, e *entry, path string) {
	w.spend()
	path, form := path+"."+e.key, on.ByName[e.name].Type.String()
	if e.child != nil {
		form = strings.Replace(form, e.child.at.local.Name, "{}", 1)
	}
	if !slices.Contains(w.forms[path], form) {
		w.forms[path] = append(w.forms[path], form)
	}
	if twin := slices.Index(w.forms[path], form); twin > 0 {
		fmt.Fprintf(w, "%s%d_%s:", plan.TwinPrefix, twin, e.key)
	} else if e.key != e.name {
		w.WriteString(e.key + ":")
	}
	if w.WriteString(e.name + w.printArguments(e.arguments, w.variables)); e.child != nil {
		w.set(e.child, e.child.at.local, path)
	} else {
		w.WriteString(" ")
	}
}

// printArguments notes the variables that it uses, unless there can be none.
func (p *planner) printArguments(arguments ast.ArgumentList, variables map[string]bool) string {
	if len(arguments) == 0 {
		return ""
	}
	texts := make([]string, len(arguments))
	for i, a := range arguments {
		texts[i] = a.Name + ":" + p.printValue(a.Value, variables)
	}
	text := "(" + strings.Join(texts, " ") + ")"
	p.steps -= len(text) / 64
	return text
}

func (p *planner) printValue(v *ast.Value, variables map[string]bool) string {
	switch v.Kind {
	case ast.Variable:
		if constant, ok := p.input.Constants[v.Raw]; ok {
			return string(rawjson.MustEncode(constant))
		}
		if variables != nil {
			variables[v.Raw] = true
		}
		return "$" + v.Raw
	case ast.StringValue, ast.BlockValue:
		return rawjson.Quote(v.Raw)
	case ast.ListValue, ast.ObjectValue:
		texts := make([]string, len(v.Children))
		for i, child := range v.Children {
			if texts[i] = p.printValue(child.Value, variables); v.Kind == ast.ObjectValue {
				texts[i] = child.Name + ":" + texts[i]
			}
		}
		brackets := map[bool]string{true: "[]", false: "{}"}[v.Kind == ast.ListValue]
		return brackets[:1] + strings.Join(texts, " ") + brackets[1:]
	}
	return v.Raw
}
