package planner

import (
	"cmp"
	"fmt"
	"hash/fnv"
	"slices"
	"strings"

	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/graph/gateway/internal/plan"
	"github.com/graft/graft/graph/gateway/internal/subgraph"
)

// need is one mention of a field, in an operation or a field set, with the fragments around it resolved.
type need struct {
	// alias is its name in the response, and key that in the tree.
	alias, key, name string
	arguments        ast.ArgumentList
	// types are those of the objects that it is asked of. An interface among them stands for an object whose type
	// is not known. denied are those for which the caller may not have it.
	types, denied []string
	// always is set if it is asked whatever the object's type.
	always bool
	// of is its named type, if that is composite.
	of       string
	children []*need

	strands []*need
}

// typesOf returns what an object of a declared type can be, in order.
func (p *planner) typesOf(name string) []string {
	if p.Types[name].Kind == ast.Interface {
		return slices.Sorted(slices.Values(append([]string{name}, p.Possible[name]...)))
	}
	return p.Possible[name]
}

func has(sorted []string, name string) bool {
	_, found := slices.BinarySearch(sorted, name)
	return found
}

func filter[T any](list []T, keep func(T) bool) (kept []T) {
	for _, item := range list {
		if keep(item) {
			kept = append(kept, item)
		}
	}
	return kept
}

// scope is the objects that a selection set applies to.
type scope struct {
	// declared is the type of the field that they come from, and on that of the nearest fragment.
	declared, on string
	types        []string
	// own is set in a field set, where nothing is skipped or denied.
	own bool
}

func (p *planner) needs(set ast.SelectionSet, declared string, own bool) []*need {
	return p.collect(nil, set, scope{declared: declared, on: declared, types: p.typesOf(declared), own: own})
}

func (p *planner) collect(needs []*need, set ast.SelectionSet, in scope) []*need {
	fragment := func(directives ast.DirectiveList, condition string, set ast.SelectionSet) {
		inner := in
		inner.on = cmp.Or(condition, in.on)
		inner.types = filter(in.types, func(name string) bool {
			return name == inner.on || has(p.Possible[inner.on], name) || slices.Contains(p.Types[name].Interfaces, inner.on) || inner.on == in.declared
		})
		if len(inner.types) > 0 && p.included(directives) {
			needs = p.collect(needs, set, inner)
		}
	}
	for _, selection := range set {
		switch p.spend(); s := selection.(type) {
		case *ast.InlineFragment:
			fragment(s.Directives, s.TypeCondition, s.SelectionSet)
		case *ast.FragmentSpread:
			fragment(s.Directives, s.Definition.TypeCondition, s.Definition.SelectionSet)
		case *ast.Field:
			if p.included(s.Directives) {
				needs = append(needs, p.need(s, in))
			}
		}
	}
	return needs
}

func (p *planner) included(directives ast.DirectiveList) bool {
	return !slices.ContainsFunc(directives, func(d *ast.Directive) bool {
		if d.Name != "skip" && d.Name != "include" {
			return false
		}
		condition := d.Arguments.ForName("if").Value
		return (condition.Kind == ast.Variable && p.input.Variable(condition.Raw) || condition.Kind != ast.Variable && condition.Raw == "true") == (d.Name == "skip")
	})
}

func (p *planner) need(f *ast.Field, in scope) *need {
	n := &need{alias: f.Alias, key: f.Name, name: f.Name, arguments: f.Arguments, types: in.types}
	definition := p.Types[in.on].Fields.ForName(f.Name)
	switch {
	case definition == nil: // the type's name, or the placeholder
	case f.Alias != f.Name:
		n.key = plan.AliasPrefix + f.Alias
	case in.own && len(definition.Arguments) > 0:
		hash := fnv.New32a()
		hash.Write([]byte(p.printArguments(f.Arguments, nil)))
		n.key = fmt.Sprintf("%s%x_%s", plan.OwnPrefix, hash.Sum32(), f.Name)
	}
	if definition != nil && !in.own {
		n.denied = filter(in.types, func(name string) bool { return slices.ContainsFunc(p.Guards(name, f.Name), p.input.Denies) })
		n.types = filter(in.types, func(name string) bool { return !has(n.denied, name) })
	}
	if n.always = len(n.types) == len(p.typesOf(in.declared)); len(f.SelectionSet) > 0 {
		n.of = definition.Type.Name()
		n.children = p.needs(f.SelectionSet, n.of, in.own)
	}
	return n
}

// fieldSet returns the needs of a key, a requirement or a provision, on a type.
func (p *planner) fieldSet(set *subgraph.FieldSet, on string) []*need {
	if set == nil {
		return nil
	}
	return p.fieldSets.get(setUse{set, on}, func() []*need { return p.needs(set.Selections, on, true) })
}

type setUse struct {
	set *subgraph.FieldSet
	on  string
}

// split returns a copy of a need for each of its leaves, which has only the way to that.
func (n *need) split() []*need {
	if n.strands != nil {
		return n.strands
	}
	for _, child := range n.children {
		for _, strand := range child.split() {
			part := *n
			part.children, part.strands = []*need{strand}, []*need{&part}
			n.strands = append(n.strands, &part)
		}
	}
	if len(n.strands) <= 1 {
		n.strands = []*need{n}
	}
	return n.strands
}

// groupBy returns lists of the items that have one key, in the order of their first.
func groupBy[T any, K comparable](items []T, key func(T) K) (groups [][]T) {
	places := map[K]int{}
	for _, item := range items {
		place, known := places[key(item)]
		if !known {
			place, groups = len(groups), append(groups, nil)
			places[key(item)] = place
		}
		groups[place] = append(groups[place], item)
	}
	return groups
}

func childrenOf(needs []*need) (children []*need) {
	for _, n := range needs {
		children = append(children, n.children...)
	}
	return children
}

// identify returns what is the same for two lists of the same needs.
func identify(needs []*need) string {
	var id strings.Builder
	for _, n := range needs {
		fmt.Fprintf(&id, "%p", n)
	}
	return id.String()
}
