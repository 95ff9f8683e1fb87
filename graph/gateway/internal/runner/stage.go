package runner

import (
	"cmp"
	"slices"

	"github.com/vektah/gqlparser/v2/ast"
	"github.com/vektah/gqlparser/v2/gqlerror"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/gateway/internal/plan"
	"github.com/graft/graft/graph/internal/wire"
)

// stage is one while it runs. Only its own goroutine touches the tree.
type stage struct {
	Runner
	*plan.Stage
	root *value
	// unplaced are the errors that are about no field.
	unplaced gqlerror.List
	stale    []string
}

// call is a request that has been made.
type call struct {
	place     int
	variables []byte
	// objects has for each batch, and each entity in it, those in the tree that are that entity.
	objects [][][]*value
	reply   wire.Response
}

func (s *stage) run(event *wire.Response) {
	started, done, running := make([]bool, len(s.Requests)), make([]bool, len(s.Requests)), 0
	replies := make(chan *call, len(s.Requests))
	for {
		var ready []*call
		for i, request := range s.Requests {
			if started[i] || slices.ContainsFunc(request.After, func(other int) bool { return !done[other] }) {
				continue
			}
			c := s.prepare(i)
			if started[i], done[i] = true, c == nil; c != nil {
				ready = append(ready, c)
			}
		}
		running += len(ready)
		for _, c := range ready {
			fetch := func() {
				if event != nil && c.place == 0 {
					c.reply = *event
				} else {
					c.reply = s.Fetch(s.Requests[c.place], c.variables)
				}
				replies <- c
			}
			if running == 1 {
				fetch()
			} else {
				go fetch()
			}
		}
		if running == 0 {
			return
		}
		c := <-replies
		s.absorb(c)
		done[c.place], running = true, running-1
	}
}

// prepare returns nil if there is nothing to ask about.
func (s *stage) prepare(place int) *call {
	request := s.Requests[place]
	c, variables, wanted := &call{place: place}, s.VariablesOf(request), false
	variables = variables[:len(variables)-1]
	for i := range request.Batches {
		var objects [][]*value
		if b := &request.Batches[i]; b.Alias == "" {
			var roots []*value
			if s.root.each(b.Targets[0].Path, func(object *value) { roots = append(roots, object) }); roots != nil {
				objects = [][]*value{roots}
			}
		} else {
			variables, objects = s.represent(append(addName(variables, b.Variable), '['), b)
		}
		c.objects, wanted = append(c.objects, objects), wanted || objects != nil
	}
	if !wanted {
		return nil
	}
	c.variables = variables
	c.variables = append(c.variables, '}')
	return c
}

// represent ends a list with a representation of each entity of a batch.
func (s *stage) represent(list []byte, b *plan.Batch) (_ []byte, objects [][]*value) {
	places := map[string]int{}
	var r representer
	for i := range b.Targets {
		target := &b.Targets[i]
		s.root.each(target.Path, func(object *value) {
			if !object.isAmong(target.Types) {
				return
			}
			r = representer{out: r.out[:0]}
			if r.represent(object, target); r.cause != nil {
				object.fail(b.Keys, r.cause, nil)
			}
			if r.lacking {
				return
			}
			place, known := places[string(r.out)]
			if !known {
				place, objects = len(objects), append(objects, nil)
				places[string(r.out)], list = place, append(append(list, ","[:min(place, 1)]...), r.out...)
			}
			objects[place] = append(objects[place], object)
		})
	}
	return append(list, ']'), objects
}

func (s *stage) absorb(c *call) {
	request, data := s.Requests[c.place], &value{raw: string(c.reply.Data)}
	s.stale = append(s.stale, c.reply.Stale...)
	placed := make([]bool, len(c.reply.Errors))
	for i := range request.Batches {
		b, entities := &request.Batches[i], []value{*data}
		if b.Alias != "" {
			list := cmp.Or(data.member(b.Alias), &value{})
			if list.open(); len(list.items) != len(c.objects[i]) {
				list.items = nil
			}
			entities = list.items
		}
		if c.objects[i] == nil {
			continue
		} else if entities == nil || b.Alias == "" && !data.isObject() && len(c.reply.Errors) == 0 {
			s.failAll(c, i, placed)
			continue
		}
		for j, objects := range c.objects[i] {
			for _, object := range objects {
				if entities[j].isObject() {
					object.merge(entities[j].raw)
				} else if b.Alias != "" {
					object.lack(b.Keys, request.Subgraph)
				}
			}
		}
		for j, err := range c.reply.Errors {
			placed[j] = c.blame(i, b, entities, err) || placed[j]
		}
	}
	for j, err := range c.reply.Errors {
		if !placed[j] && len(s.unplaced) < maxErrors {
			s.unplaced = append(s.unplaced, &gqlerror.Error{Message: err.Message, Extensions: err.Extensions})
		}
	}
}

// failAll gives every field of a batch the reply's first error.
func (s *stage) failAll(c *call, batch int, placed []bool) {
	request := s.Requests[c.place]
	err := wire.Error(&fault.Error{Code: wire.SubgraphError, Message: "the subgraph " + request.Subgraph + " has not returned what it was asked for"}, nil, nil)
	if len(c.reply.Errors) > 0 {
		err, placed[0] = c.reply.Errors[0], true
	}
	for _, object := range slices.Concat(c.objects[batch]...) {
		object.fail(request.Batches[batch].Keys, err, nil)
	}
}

// blame puts an error at the objects of a batch that it is about, and reports whether there are any.
func (c *call) blame(batch int, b *plan.Batch, entities []value, err *gqlerror.Error) bool {
	path, entity := err.Path, ast.PathIndex(0)
	if b.Alias != "" && (len(path) == 0 || len(path) == 1 && path[0] == ast.PathName(b.Alias)) {
		return c.blameMissing(batch, b, entities, err)
	} else if b.Alias != "" {
		ok := len(path) >= 2 && path[0] == ast.PathName(b.Alias)
		if ok {
			entity, ok = path[1].(ast.PathIndex)
		}
		if !ok || entity < 0 || int(entity) >= len(entities) {
			return false
		}
		path = path[2:]
	}
	if entities[entity].isObject() && len(path) == 0 && b.Alias == "" {
		return false
	}
	for _, object := range c.objects[batch][entity] {
		if entities[entity].isObject() {
			object.blame(err, path)
		} else {
			object.fail(b.Keys, err, path)
		}
	}
	return true
}

// blameMissing is for an error that names no entity, as gqlgen's do. It explains those that are null.
func (c *call) blameMissing(batch int, b *plan.Batch, entities []value, err *gqlerror.Error) (found bool) {
	for i := range entities {
		if entities[i].isNull() && entities[i].problems == nil {
			entities[i].problems, found = []problem{{Error: err}}, true
			for _, object := range c.objects[batch][i] {
				object.fail(b.Keys, err, nil)
			}
		}
	}
	return found
}
