package foxtrot

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"github.com/graft/graft/engine/events"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/filter"
	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/service/eventsvc"
	"github.com/graft/graft/internal/service/eventsvc/fql"
)

// maxActions bounds those in one request.
const maxActions = 100

// action is a request for analytics. Each opcode uses some of its fields.
type action struct {
	Opcode, Table string
	Filters       []condition

	Field, Timestamp, Period, TimeZone string
	Nesting                            []json.RawMessage // fields, or sorts
	Sort                               *sort
	From                               int
	Limit                              *int
	ScrollRequest, Distinct            bool
	ScrollID                           string
	Values                             []any

	UniqueCountOn, AggregationField, AggregationType string
	Stats, Flags                                     []string
	Percentiles                                      []float64

	Requests      map[string]*action
	ActionRequest *action
	SkipDuration  string
	SampleSize    int
}

type sort struct{ Field, Order string }

// answer is an action's result, and the same as a table for downloading.
type answer struct {
	body    object
	columns []string
	rows    []eventsvc.Row
	// events stand for the table of a query.
	events []column.Event
}

// task is an action while it is run.
type task struct {
	*call
	*action
	names  *fql.Names
	events eventsvc.Selection
}

// batch runs the actions of one request.
type batch struct {
	*call
	started int
	// dry has them checked against no events.
	dry bool
}

func (b *batch) run(a *action) (result answer, err error) {
	if b.started++; b.started > maxActions {
		return result, fault.New(fault.BadInput, "one request may come to %d actions", maxActions)
	}
	switch {
	case a == nil:
		return result, fault.New(fault.BadInput, "an action must be an object")
	case a.Opcode == "multi_query":
		result, err = b.runEach(a.Requests, a.Filters)
	case a.Opcode == "multi_time_query":
		var samples map[string]*action
		if samples, err = a.samples(); err == nil {
			result, err = b.runEach(samples, nil)
		}
	default:
		result, err = b.runOne(a)
	}
	if err == nil {
		result.body["opcode"], result.body["fromCache"] = a.Opcode, false
	}
	return result, err
}

func (b *batch) runOne(a *action) (answer, error) {
	run := map[string]func(*task) (answer, error){
		"query": (*task).list, "count": (*task).count, "distinct": (*task).distinct, "group": (*task).group,
		"histogram": (*task).histogram, "trend": (*task).trend, "stats": (*task).stats, "statstrend": (*task).stats,
	}[a.Opcode]
	if run == nil {
		return answer{}, fault.New(fault.BadInput, "there is no opcode %s", fault.Quote(a.Opcode))
	}
	t := &task{call: b.call, action: a, names: b.Names(b.Context(), b.Table(b.Context(), a.Table))}
	var where filter.All
	for _, c := range a.Filters {
		c.CurrentTime = cmp.Or(c.CurrentTime, t.Session.Now().UnixMilli())
		f, err := c.filter(t.names)
		if where = append(where, f); err != nil {
			return answer{}, err
		}
	}
	if t.events = (eventsvc.Selection{Table: t.names.Table, Where: where}); b.dry {
		t.events.Within = new(events.Run)
	}
	result, err := run(t)
	return result, cmp.Or(t.names.Err, err)
}

func (b *batch) runEach(actions map[string]*action, shared []condition) (answer, error) {
	if len(actions) == 0 {
		return answer{}, fault.New(fault.BadInput, "there are no requests")
	}
	responses := object{}
	for _, name := range slices.Sorted(maps.Keys(actions)) {
		if a := actions[name]; a != nil {
			a.Filters = slices.Concat(a.Filters, shared)
		}
		result, err := b.run(actions[name])
		if err != nil {
			return answer{}, fmt.Errorf("in %s: %w", fault.Quote(name), err)
		}
		responses[name] = result.body
	}
	return answer{body: object{"responses": responses}}, nil
}

// samples returns the inner action with its window moved back again and again, by the window's start.
func (a *action) samples() (map[string]*action, error) {
	skip, _, ok := fql.ParseDuration(a.SkipDuration)
	if !ok || a.ActionRequest == nil || a.SampleSize < 0 || a.SampleSize >= maxActions {
		return nil, fault.New(fault.BadInput, "multi_time_query needs an actionRequest, a skipDuration, and a sampleSize below %d", maxActions)
	}
	filters := slices.Concat(a.ActionRequest.Filters, a.Filters)
	window := slices.IndexFunc(filters, func(c condition) bool { return c.Operator == "between" && (c.Temporal || c.Field == column.TimePath) })
	if window < 0 {
		window = slices.IndexFunc(filters, func(c condition) bool { return c.Operator == "between" })
	}
	if window < 0 {
		return nil, fault.New(fault.BadInput, "the actionRequest needs a between filter")
	}
	from, fromErr := filters[window].From.Int64()
	to, toErr := filters[window].To.Int64()
	if fromErr != nil || toErr != nil {
		return nil, fault.New(fault.BadInput, "from and to must be epoch milliseconds")
	}
	samples := map[string]*action{}
	for range max(1, a.SampleSize) {
		sample := *a.ActionRequest
		sample.Filters = slices.Clone(filters)
		moved := &sample.Filters[window]
		moved.From, moved.To, moved.Temporal = json.Number(fmt.Sprint(from)), json.Number(fmt.Sprint(to)), true
		samples[string(moved.From)], from, to = &sample, from-skip.Milliseconds(), to-skip.Milliseconds()
	}
	return samples, nil
}
