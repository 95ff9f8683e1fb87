// Package runner carries out plans: it sends each request as soon as those before it have been answered, merges
// the replies into a tree, and writes the response of that.
package runner

import (
	"slices"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/gateway/internal/plan"
	"github.com/graft/graft/graph/internal/wire"
	"github.com/graft/graft/internal/base/memory"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// Runner runs the plan of one operation.
type Runner struct {
	Plan      *plan.Plan
	Variables map[string]any
	// Fetch is given a request's variables as a JSON object, and may be called for several at once. The data that
	// it returns must be compact JSON, or nil.
	Fetch func(request *plan.Request, variables []byte) wire.Response
	// Denial is the error of the fields that the caller may not have.
	Denial *fault.Error
	// Memory is charged with the response.
	Memory *memory.Account
}

// Answer returns the response. For a subscription, that is to an event of its first request.
func (r Runner) Answer(event *wire.Response) wire.Response {
	w := &writer{denial: r.Denial, memory: r.Memory, out: make([]byte, 0, 1<<10)}
	var stale []string
	for i := range r.Plan.Stages {
		s := &stage{Runner: r, Stage: &r.Plan.Stages[i], root: &value{raw: "{}"}}
		s.run(event)
		w.errors, stale = append(w.errors, s.unplaced...), append(stale, s.stale...)
		start := len(w.out)
		if !w.object(s.root, s.Shape) { // no later field of a mutation could be shown, so none is run
			w.out = append(w.out[:0], "null"...)
			break
		}
		if i > 0 { // one object of two
			w.out = append(append(w.out[:start-1], ','), w.out[start+1:]...)
		}
	}
	if len(r.Plan.Stages) == 0 {
		w.out = append(w.out, "{}"...)
	}
	if err := r.Memory.Err(); err != nil {
		return wire.Failure(fault.From(err))
	}
	return wire.Response{Data: w.out, Errors: w.errors, Stale: slices.Compact(slices.Sorted(slices.Values(stale)))}
}

// VariablesOf returns those of the client that a request uses, as a JSON object.
func (r Runner) VariablesOf(request *plan.Request) []byte {
	out := []byte{'{'}
	for _, name := range request.Variables {
		if value, given := r.Variables[name]; given {
			out = append(addName(out, name), rawjson.MustEncode(value)...)
		}
	}
	return append(out, '}')
}

func addName(object []byte, name string) []byte {
	if len(object) > 1 {
		object = append(object, ',')
	}
	return append(append(append(object, '"'), name...), `":`...)
}
