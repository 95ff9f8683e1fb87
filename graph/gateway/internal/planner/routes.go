package planner

import (
	"slices"

	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/graph/gateway/internal/compose"
	"github.com/graft/graft/graph/gateway/internal/plan"
	"github.com/graft/graft/graph/gateway/internal/subgraph"
)

// position is where a subgraph has returned an object. At the root of an operation it is the zero value.
type position struct {
	// local is the type that the subgraph declares there.
	local *subgraph.Type
	// provided is nil, or has the external fields that the subgraph resolves there all the same.
	provided *[]*need
}

func (at position) isStandIn() bool { return at.local != nil && at.local.InterfaceObject }

// types returns what the subgraph can return there.
func (p *planner) types(at position) []string {
	if at.isStandIn() || len(at.local.Possible) == 0 {
		return p.typesOf(at.local.Name)
	}
	return at.local.Possible
}

// route is a way to ask a subgraph about an object.
type route struct {
	// stop is the type by which that subgraph knows the object.
	stop *subgraph.Type
	// key is nil for a root type, and for staying where the object is.
	key *subgraph.FieldSet
	// hops counts the requests that it takes one after another, and is 0 for staying.
	hops int
}

// object is one of a certain type at a position.
type object struct {
	at position
	is string
}

// stops returns the types by which subgraphs know an object's.
func (p *planner) stops(name string) (stops []*subgraph.Type) {
	for _, s := range p.Subgraphs {
		if t := s.Types[name]; t != nil && (t.Kind == ast.Object || len(t.Keys) > 0) {
			stops = append(stops, t)
			continue
		}
		for _, implemented := range p.Types[name].Interfaces {
			if t := s.Types[implemented]; t != nil && t.InterfaceObject {
				stops = append(stops, t)
			}
		}
	}
	return stops
}

// routes searches, breadth first, for the subgraphs that can be asked about an object: each has a key whose
// fields those before it can tell. The object's own subgraph may be among them, for fields with requirements.
func (p *planner) routes(o object) []route {
	return search(p, p.routeLists, o, nil, func() (found []route) {
		pending := p.stops(o.is)
		for hops, more := 1, true; more; hops++ {
			known := found
			pending = slices.DeleteFunc(pending, func(stop *subgraph.Type) bool {
				r, ok := p.enter(o, stop, known)
				if r.hops = hops; ok {
					found = append(found, r)
				}
				return ok
			})
			more = len(found) > len(known)
		}
		return found
	})
}

// enter returns the route to a stop by its cheapest key that the known routes can tell.
func (p *planner) enter(o object, stop *subgraph.Type, known []route) (best route, ok bool) {
	if compose.IsRoot(o.is) {
		return route{stop: stop}, o.at.local == nil || o.is == "Query" && o.at.local != stop
	}
	least := impossible
	for _, key := range stop.Keys {
		if !key.Resolvable {
			continue
		}
		var total cost
		for _, n := range p.fieldSet(key.FieldSet, o.is) {
			if n.name != plan.Typename {
				total = total.beside(p.choose(p.plainSources(o, n.name, known), []*need{n}).cost)
			}
		}
		if total.less(least) {
			best, least = route{stop: stop, key: key.FieldSet}, total
		}
	}
	return best, least != impossible
}

// source is a subgraph that can resolve a field of an object.
type source struct {
	route
	field *subgraph.Field
	// requires is nil if it needs nothing beside the key.
	requires *subgraph.FieldSet
	// next is where the field's value is then, if that is an object.
	next position
	cost cost
}

func (p *planner) sourceAt(r route, f *subgraph.Field, provided []*need) source {
	s := source{route: r, field: f, cost: cost{depth: r.hops, total: r.hops}}
	if local := r.stop.Subgraph.Types[f.Type.Name()]; local != nil && local.IsCompositeType() {
		s.next.local = local
		if provided = slices.Concat(provided, p.fieldSet(f.Provides, local.Name)); len(provided) > 0 {
			s.next.provided = p.provisions.get(identify(provided), func() *[]*need { return &provided })
		}
	}
	return s
}

// staying returns the source that is the object's own subgraph, if that can resolve the field as it is.
func (p *planner) staying(o object, field string) []source {
	if o.at.local == nil {
		return nil
	}
	here := o.at.local
	if !here.InterfaceObject {
		here = here.Subgraph.Types[o.is]
	}
	var provided []*need
	if o.at.provided != nil {
		provided = filter(*o.at.provided, func(n *need) bool { return n.name == field && has(n.types, o.is) })
	}
	if f := here.ByName[field]; f != nil && (provided != nil || f.Resolves() && f.Requires == nil) {
		return []source{p.sourceAt(route{stop: here}, f, childrenOf(provided))}
	}
	return nil
}

// plainSources returns the sources on some routes that need no more than a key.
func (p *planner) plainSources(o object, field string, routes []route) []source {
	sources := p.staying(o, field)
	for _, r := range routes {
		if f := r.stop.ByName[field]; f != nil && f.Resolves() && f.Requires == nil && (len(sources) == 0 || sources[0].stop != r.stop) {
			sources = append(sources, p.sourceAt(r, f, nil))
		}
	}
	return sources
}

type objectField struct {
	object
	field string
}

// sources returns all that can resolve a field of an object.
func (p *planner) sources(o object, field string) []source {
	return search(p, p.sourceLists, objectField{o, field}, nil, func() []source {
		sources := p.plainSources(o, field, p.routes(o))
		for _, r := range p.routes(o) {
			if f := r.stop.ByName[field]; f != nil && f.Resolves() && f.Requires != nil {
				s := p.sourceAt(r, f, nil)
				var before cost
				for _, n := range p.fieldSet(f.Requires, o.is) {
					before = before.beside(p.costFor(o, n))
				}
				if s.requires, s.cost = f.Requires, before.then(s.cost); before != impossible {
					sources = append(sources, s)
				}
			}
		}
		return sources
	})
}

// owner returns the route from an interface object to a subgraph that has the interface, and so knows the types.
func (p *planner) owner(at position) (route, bool) {
	for _, s := range p.Subgraphs {
		if t := s.Types[at.local.Name]; t != nil && t.Kind == ast.Interface {
			if r, ok := p.enter(object{at, t.Name}, t, nil); ok {
				r.hops = 1
				return r, true
			}
		}
	}
	return route{}, false
}
