package foxtrot

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strconv"

	"github.com/graft/graft/engine/events"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/filter"
	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/where"
	"github.com/graft/graft/internal/service/eventsvc"
	"github.com/graft/graft/internal/service/eventsvc/fql"
)

// maxActions bounds the number of actions in one request, including nested actions.
const maxActions = 100

// action is a request for analytics. Each opcode uses some of its fields.
type action struct {
	Opcode, Table string
	Filters       []condition

	Field, Timestamp, Period, TimeZone string
	Nesting                            []json.RawMessage // each is the name of a field, or a sort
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

// answer is an action's result: a JSON body, and the same data as a table for downloading.
type answer struct {
	body    object
	columns []string
	rows    []eventsvc.Row
	// events holds the result of the opcode "query", which leaves columns and rows nil.
	events []column.Event
}

// task is one action while it runs.
type task struct {
	*call
	*action
	// names resolves the action's field names to paths in the table's events.
	names  *fql.Names
	events eventsvc.Selection
}

// opcodes maps each opcode that reads a table to its method. The multi_ opcodes, which hold other actions, are
// handled by batch.run.
var opcodes = map[string]func(*task) (answer, error){
	"query":      (*task).list,
	"count":      (*task).count,
	"distinct":   (*task).distinct,
	"group":      (*task).group,
	"histogram":  (*task).histogram,
	"trend":      (*task).trend,
	"stats":      (*task).stats,
	"statstrend": (*task).stats,
}

// batch runs the actions of one request.
type batch struct {
	*call
	// started counts the actions so far.
	started int
	// dryRun runs the actions on no events, which only validates them.
	dryRun bool
}

func (b *batch) run(a *action) (result answer, err error) {
	b.started++
	if b.started > maxActions {
		return answer{}, fault.New(fault.BadInput, "one request may come to %d actions", maxActions)
	}
	if a == nil {
		return answer{}, fault.New(fault.BadInput, "an action must be an object")
	}

	switch a.Opcode {
	case "multi_query":
		result, err = b.runEach(a.Requests, a.Filters)
	case "multi_time_query":
		result, err = b.runSamples(a)
	default:
		result, err = b.runOne(a)
	}
	if err != nil {
		return answer{}, err
	}
	result.body["opcode"] = a.Opcode
	result.body["fromCache"] = false
	return result, nil
}

func (b *batch) runOne(a *action) (answer, error) {
	run, ok := opcodes[a.Opcode]
	if !ok {
		return answer{}, fault.New(fault.BadInput, "there is no opcode %s", fault.Quote(a.Opcode))
	}
	table := b.Table(b.Context(), a.Table)
	t := &task{call: b.call, action: a, names: b.Names(b.Context(), table)}

	var filters filter.All
	for _, c := range a.Filters {
		c.CurrentTime = cmp.Or(c.CurrentTime, t.Session.Now().UnixMilli())
		f, err := c.filter(t.names)
		if err != nil {
			return answer{}, err
		}
		filters = append(filters, f)
	}
	t.events = eventsvc.Selection{Table: t.names.Table, Where: filters}
	if b.dryRun {
		t.events.Within = new(events.Run) // an empty range of events
	}

	result, err := run(t)
	if t.names.Err != nil {
		return answer{}, t.names.Err
	}
	return result, err
}

// runEach runs named actions in the order of their names, and adds the shared filters to each.
func (b *batch) runEach(actions map[string]*action, shared []condition) (answer, error) {
	if len(actions) == 0 {
		return answer{}, fault.New(fault.BadInput, "there are no requests")
	}
	responses := object{}
	for _, name := range slices.Sorted(maps.Keys(actions)) {
		a := actions[name]
		if a != nil {
			a.Filters = slices.Concat(a.Filters, shared)
		}
		result, err := b.run(a)
		if err != nil {
			return answer{}, fmt.Errorf("in %s: %w", fault.Quote(name), err)
		}
		responses[name] = result.body
	}
	return answer{body: object{"responses": responses}}, nil
}

func (b *batch) runSamples(a *action) (answer, error) {
	samples, err := a.samples()
	if err != nil {
		return answer{}, err
	}
	return b.runEach(samples, nil)
}

// samples expands a multi_time_query into SampleSize copies of its inner action. The time window of each copy is
// SkipDuration earlier than the previous copy's. A copy's name is the start of its window.
func (a *action) samples() (map[string]*action, error) {
	skip, _, ok := where.ParseDuration(a.SkipDuration)
	if !ok || a.ActionRequest == nil || a.SampleSize < 0 || a.SampleSize >= maxActions {
		return nil, fault.New(fault.BadInput,
			"multi_time_query needs an actionRequest, a skipDuration, and a sampleSize below %d", maxActions)
	}
	filters := slices.Concat(a.ActionRequest.Filters, a.Filters)
	window := indexOfWindow(filters)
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
		moved.From = json.Number(strconv.FormatInt(from, 10))
		moved.To = json.Number(strconv.FormatInt(to, 10))
		moved.Temporal = true
		samples[string(moved.From)] = &sample

		from -= skip.Milliseconds()
		to -= skip.Milliseconds()
	}
	return samples, nil
}

// indexOfWindow returns the index of the "between" filter that gives the time window. It prefers the first such filter
// on time, and otherwise takes the first on any field. It returns -1 if there is no "between" filter.
func indexOfWindow(filters []condition) int {
	onTime := slices.IndexFunc(filters, func(c condition) bool {
		return c.Operator == "between" && (c.Temporal || c.Field == column.TimePath)
	})
	if onTime >= 0 {
		return onTime
	}
	return slices.IndexFunc(filters, func(c condition) bool { return c.Operator == "between" })
}
