package planner

import (
	"cmp"
	"slices"

	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/gateway/internal/plan"
	"github.com/graft/graft/graph/gateway/internal/subgraph"
)

// site is a selection set of a fetch, and the objects that it is about. That of an operation is the zero value.
type site struct {
	at    position
	fetch *fetch
	path  []plan.Step
	// named is set if it selects the name of the type.
	named   bool
	entries []*entry

	// fetches are those about its objects, and visits says for each type which of them asks which source.
	fetches []*fetch
	visits  map[visit]*fetch
}

// entry is a field that is selected.
type entry struct {
	*need
	types []string
	child *site
}

// fetch asks one subgraph about the objects at one site.
type fetch struct {
	fetchKind
	top     *site
	targets []plan.Target
	after   []*fetch
}

// fetchKind is the same for the visits that can share a fetch.
type fetchKind struct {
	subgraph *subgraph.Subgraph
	// level is above that of each fetch that it waits for.
	level    int
	requires *subgraph.FieldSet
	// stop and is are set unless it selects by fragments on the objects' own types.
	stop *subgraph.Type
	is   string
}

type visit struct {
	is       string
	stop     *subgraph.Type
	requires string
}

func visitOf(is string, s source) visit {
	return visit{is, s.stop, cmp.Or(s.requires, &subgraph.FieldSet{}).Text}
}

// only returns some types as a filter for the objects at a site, which need none unless they can be of others.
func (s *site) only(types []string) []string {
	if s.at.local == nil || !s.at.local.IsAbstractType() || len(s.at.local.Possible) == 0 {
		return nil
	}
	return types
}

// placement is a share of a field, for some types of object, and where it is selected.
type placement struct {
	share
	in *site
	is string
}

// place has needs fetched for the objects of some types at a site, and returns the fetches that do so. Unless
// sources is nil, it says which may.
func (p *planner) place(s *site, types []string, needs []*need, sources func(object, string) []source) (used []*fetch) {
	if sources == nil {
		sources = p.sources
	}
	fields := groupBy(filter(needs, func(n *need) bool { return n.name != plan.Typename }), func(n *need) [2]string { return [2]string{n.key, n.name} })
	// The fields that have a choice come last, so that they can go with the fetches that others have brought about.
	for _, wantChoice := range []bool{false, true} {
		for _, mentions := range fields {
			var placed []placement
			for _, is := range types {
				asked := filter(mentions, func(n *need) bool { return has(n.types, is) })
				if o := (object{s.at, is}); asked != nil && len(sources(o, asked[0].name)) > 1 == wantChoice {
					placed = append(placed, p.assign(s, is, sources(o, asked[0].name), asked)...)
				}
			}
			used = append(used, p.descend(s, placed)...)
		}
	}
	return used
}

func (p *planner) assign(s *site, is string, sources []source, needs []*need) (placed []placement) {
	p.spend()
	sources = slices.Clone(sources)
	for i, source := range sources {
		if source.hops > 0 && s.visits[visitOf(is, source)] != nil {
			sources[i].cost.total = 0
		}
	}
	chosen := p.choose(sources, needs)
	if chosen.cost == impossible || len(chosen.shares) > 1 && (is == "Mutation" || is == "Subscription") {
		panic(refusal{fault.New(fault.BadInput, "no subgraph leads to all that is selected in %s.%s: select less there, or ask for each type by a fragment", is, needs[0].name)})
	}
	for _, share := range chosen.shares {
		in := s
		if share.hops > 0 {
			in = p.visit(s, is, share.source).top
		}
		placed = append(placed, placement{share, in, is})
	}
	return placed
}

// descend selects a field, and places what is below it once for all types that get it in the same way.
func (p *planner) descend(s *site, placed []placement) (used []*fetch) {
	type way struct {
		in    *site
		next  position
		needs string
	}
	for _, group := range groupBy(placed, func(pl placement) way { return way{pl.in, pl.next, identify(pl.needs)} }) {
		first, types := group[0], []string(nil)
		for _, pl := range group {
			types = append(types, pl.is)
		}
		e := first.in.entry(first.needs[0], types)
		if used = append(used, first.in.fetch); first.next.local == nil {
			continue
		}
		if e.child == nil {
			e.child = &site{at: first.next, fetch: first.in.fetch, path: append(slices.Clip(s.path), plan.Step{Types: s.only(types), Key: e.key})}
		}
		e.child.named = e.child.named || p.Types[e.of].IsAbstractType()
		used = append(used, p.fill(e.child, childrenOf(first.needs))...)
	}
	return used
}

func (s *site) entry(n *need, types []string) *entry {
	for _, e := range s.entries {
		if e.key == n.key && e.name == n.name && (slices.Equal(e.types, types) || n.of == "" && len(n.arguments) == 0 && len(e.arguments) == 0) {
			e.types = slices.Compact(slices.Sorted(slices.Values(slices.Concat(e.types, types))))
			return e
		}
	}
	s.entries = append(s.entries, &entry{need: n, types: types})
	return s.entries[len(s.entries)-1]
}

// fill is place for every object at a site. At an interface object, whatever depends on the type goes to a
// subgraph that knows it.
func (p *planner) fill(s *site, needs []*need) (used []*fetch) {
	if !s.at.isStandIn() {
		return p.place(s, p.types(s.at), needs, nil)
	}
	var typed []*need
	for _, n := range needs {
		if chosen := p.asInterface(s.at, n); chosen.cost != impossible {
			for _, share := range chosen.shares {
				used = append(used, p.descend(s, p.assign(s, s.at.local.Name, []source{share.source}, share.needs))...)
			}
		} else if len(n.types) > 0 {
			typed = append(typed, n)
		}
	}
	if typed == nil {
		return used
	}
	r, _ := p.owner(s.at) // or the cost would have been impossible
	f := p.visit(s, s.at.local.Name, source{route: r})
	f.top.at, f.top.named = position{local: r.stop}, true
	return slices.Concat(used, []*fetch{f}, p.fill(f.top, typed))
}

// visit returns the fetch that asks a source about the objects of a type at a site. It places the key and the
// requirements that this takes.
func (p *planner) visit(s *site, is string, to source) *fetch {
	id := visitOf(is, to)
	if f, known := s.visits[id]; f != nil {
		return f
	} else if known {
		panic(refusal{fault.New(fault.BadInput, "%s.%s requires what requires it", is, to.field.Name)})
	} else if s.visits == nil {
		s.visits = map[visit]*fetch{}
	}
	s.visits[id] = nil
	key, requires := p.fieldSet(to.key, is), p.fieldSet(to.requires, is)
	after := slices.Concat([]*fetch{s.fetch}, p.place(s, []string{is}, requires, nil), p.place(s, []string{is}, key, func(o object, field string) []source {
		return p.plainSources(o, field, filter(p.routes(o), func(r route) bool { return r.hops < to.hops }))
	}))
	after = filter(after, func(f *fetch) bool { return f != nil })

	kind := fetchKind{subgraph: to.stop.Subgraph, requires: to.requires}
	if to.stop.Name != is || to.stop.InterfaceObject || to.stop.Kind == ast.Interface || to.key == nil {
		kind.stop, kind.is = to.stop, is
	}
	for _, other := range after {
		kind.level = max(kind.level, other.level+1)
	}
	place := slices.IndexFunc(s.fetches, func(f *fetch) bool { return f.fetchKind == kind })
	if place < 0 {
		f := &fetch{fetchKind: kind}
		f.top = &site{fetch: f, path: s.path}
		place, s.fetches, p.fetches = len(s.fetches), append(s.fetches, f), append(p.fetches, f)
	}
	f, target := s.fetches[place], plan.Target{Path: s.path, Types: s.only([]string{is})}
	if to.key != nil {
		target.As, target.Key, target.Fields = to.stop.Name, p.fields(is, key, true), p.fields(is, slices.Concat(key, requires), true)
	}
	f.after, f.targets, s.visits[id] = append(f.after, after...), append(f.targets, target), f
	return f
}
