package planner

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/graph/gateway/internal/plan"
)

// draft is a request while fetches are added to it.
type draft struct {
	*plan.Request
	place int
	// before has the places of all requests that come before it, also through others.
	before     map[int]bool
	selections []string // of each batch
	variables  map[string]bool
}

// requests makes one request of the fetches of entities that go to one subgraph and wait for the same others.
func (p *planner) requests() (requests []*plan.Request) {
	slices.SortStableFunc(p.fetches, func(a, b *fetch) int { return cmp.Compare(a.level, b.level) })
	var drafts []*draft
	of, open := map[*fetch]*draft{}, map[string]*draft{}
	for _, f := range p.fetches {
		before := map[int]bool{}
		for _, other := range f.after {
			if !before[of[other].place] {
				before[of[other].place] = true
				maps.Copy(before, of[other].before)
			}
		}
		after := slices.Sorted(maps.Keys(before))
		id, ofEntities := fmt.Sprint(f.subgraph.Name, after), f.targets[0].As != ""
		d := open[id]
		if d == nil || !ofEntities {
			d = &draft{Request: &plan.Request{Subgraph: f.subgraph.Name, Kind: ast.Query, After: after}, place: len(drafts), before: before, variables: map[string]bool{}}
			if drafts = append(drafts, d); ofEntities {
				open[id] = d
			} else if len(after) == 0 {
				d.Kind = p.input.Operation.Operation
			}
		}
		of[f] = d
		d.add(f, p.print(f, d.variables))
	}
	for _, d := range drafts {
		p.finish(d)
		requests = append(requests, d.Request)
	}
	return requests
}

// add has fetches that select the same share a batch, so that an entity which both meet is asked for once.
func (d *draft) add(f *fetch, selection string) {
	batch := slices.Index(d.selections, selection)
	if batch < 0 {
		var keys []string
		for _, e := range f.top.entries {
			keys = append(keys, e.key)
		}
		if f.top.named {
			keys = append(keys, plan.Typename)
		}
		batch, d.selections, d.Batches = len(d.selections), append(d.selections, selection), append(d.Batches, plan.Batch{Keys: keys})
	}
	d.Batches[batch].Targets = append(d.Batches[batch].Targets, f.targets...)
}

func (p *planner) finish(d *draft) {
	var definitions []string
	body := d.selections[0]
	if d.Batches[0].Targets[0].As != "" {
		fields := make([]string, len(d.Batches))
		for i := range d.Batches {
			b, alias := &d.Batches[i], ""
			if b.Alias, b.Variable = "_entities", "representations"; i > 0 {
				b.Alias, b.Variable = fmt.Sprint(b.Alias, i), fmt.Sprint(b.Variable, i)
				alias = b.Alias + ":"
			}
			for d.variables[b.Variable] {
				b.Variable += "_"
			}
			definitions, fields[i] = append(definitions, "$"+b.Variable+":[_Any!]!"), fmt.Sprintf("%s_entities(representations:$%s)%s", alias, b.Variable, d.selections[i])
		}
		body = "{" + strings.Join(fields, " ") + "}"
	}
	for _, v := range p.input.Operation.VariableDefinitions {
		if definition := "$" + v.Variable + ":" + v.Type.String(); d.variables[v.Variable] {
			if v.DefaultValue != nil {
				definition += "=" + p.printValue(v.DefaultValue, nil)
			}
			definitions, d.Variables = append(definitions, definition), append(d.Variables, v.Variable)
		}
	}
	if d.Query = string(d.Kind) + body; definitions != nil {
		d.Query = string(d.Kind) + "(" + strings.Join(definitions, " ") + ")" + body
	}
}
