package planner

import (
	"fmt"
	"slices"
	"strings"

	"github.com/graft/graft/graph/gateway/internal/compose"
	"github.com/graft/graft/graph/gateway/internal/subgraph"
)

// state is an object that a query can reach, and every position that it may then be at.
type state struct {
	is   string
	at   []position
	path string
}

// Check adds a problem for each field that some query can name, and no subgraph can then be asked for.
func Check(supergraph *compose.Supergraph, problems *subgraph.Problems) {
	if err := newPlanner(supergraph, Input{}, 40*maxSteps).check(problems); err != nil {
		problems.Add("the subgraphs share types in too many ways to check that every field can be reached")
	}
}

func (p *planner) check(problems *subgraph.Problems) (err error) {
	defer catch(&err)
	var queue []state
	for _, root := range []string{"Query", "Mutation", "Subscription"} {
		if p.API.Types[root] != nil {
			queue = append(queue, state{root, []position{{}}, strings.ToLower(root)})
		}
	}
	seen := map[string]bool{}
	for ; len(queue) > 0; queue = queue[1:] {
		s := queue[0]
		for _, f := range p.API.Types[s.is].Fields {
			p.spend()
			next, ok := p.reach(s.is, s.at, f.Name)
			if !ok && f.Name != compose.Placeholder && !seen[s.is+"."+f.Name] {
				seen[s.is+"."+f.Name] = true
				p.explain(s, f.Name, problems)
			}
			for _, member := range p.Possible[f.Type.Name()] {
				at := filter(next, func(at position) bool { return has(p.types(at), member) })
				slices.SortFunc(at, func(a, b position) int { return strings.Compare(a.local.Subgraph.Name, b.local.Subgraph.Name) })
				if id := fmt.Sprint(member, at); at != nil && !seen[id] && !p.Hides(member, "") {
					seen[id], queue = true, append(queue, state{member, at, s.path + "." + f.Name})
				}
			}
		}
	}
	return nil
}

func (p *planner) explain(s state, field string, problems *subgraph.Problems) {
	var here, there []*subgraph.Type
	for _, at := range s.at {
		if at.local != nil {
			here = append(here, at.local)
		}
	}
	for _, stop := range p.stops(s.is) {
		if f := stop.ByName[field]; f != nil && f.Resolves() {
			there = append(there, stop)
		}
	}
	hint := ""
	if !slices.ContainsFunc(there, func(t *subgraph.Type) bool { return len(t.Keys) > 0 }) {
		hint = compose.Hint(s.is, slices.Concat(here, there))
	}
	problems.Add("%s.%s in %s: it cannot be reached at %s, which is in %s: that takes a resolvable @key of %[1]s, and all that it @requires, whose fields can be had from there%[6]s",
		s.is, field, compose.Names(there), s.path, compose.Names(here), hint)
}
