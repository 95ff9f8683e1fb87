package eventsvc

import (
	"reflect"
	"slices"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/filter"
	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// Func is what an aggregate works out, named as in the GraphQL schema.
type Func string

// The functions.
const (
	Count         Func = "COUNT"
	DistinctCount Func = "DISTINCT_COUNT"
	Sum           Func = "SUM"
	Avg           Func = "AVG"
	Min           Func = "MIN"
	Max           Func = "MAX"
	Percentile    Func = "PERCENTILE"
	SumOfSquares  Func = "SUM_OF_SQUARES"
	Variance      Func = "VARIANCE"
	StdDeviation  Func = "STD_DEVIATION"
	// Numbers counts what Sum adds.
	Numbers Func = "NUMBERS"
)

// Aggregate is one figure for each group.
type Aggregate struct {
	Func Func
	// Path is empty to count events.
	Path    string
	Percent float64
	// OrText has Min and Max take the strings of a group that has no number.
	OrText bool
}

func (a Aggregate) validate() error {
	switch {
	case a.Path == "" && a.Func == Count:
		return nil
	case a.Path == "":
		return fault.New(fault.BadInput, "every figure but a count needs the path of a field")
	case !(a.Percent >= 0 && a.Percent <= 100):
		return fault.New(fault.BadInput, "a percentile must be from 0 to 100")
	}
	return filter.CheckPath(a.Path)
}

func (a Aggregate) ofNothing() rawjson.Value {
	if slices.Contains([]Func{Count, DistinctCount, Sum, SumOfSquares, Numbers}, a.Func) {
		return rawjson.Int(0)
	}
	return rawjson.Value{}
}

// Stats returns the aggregates that describe a field's numbers: count, avg, max, min, sum, sum of squares,
// variance and standard deviation, and then the percentiles.
func Stats(path string, percents []float64) (all []Aggregate) {
	for _, fn := range []Func{Numbers, Avg, Max, Min, Sum, SumOfSquares, Variance, StdDeviation} {
		all = append(all, Aggregate{Func: fn, Path: path})
	}
	for _, percent := range percents {
		all = append(all, Aggregate{Func: Percentile, Path: path, Percent: percent})
	}
	return all
}

// accumulator has a state for each of one worker's groups.
type accumulator interface {
	// grow reports whether the budget has room for so many groups.
	grow(groups int) bool
	// add adds each row to its group.
	add(c *chunk, rows []uint16, groups []int32)
	// merge adds each group of another worker's to one of its own.
	merge(other accumulator, into []int32)
	value(group int, a Aggregate) rawjson.Value
}

// state is what one group knows of one field.
type state[S any] interface {
	*S
	merge(q *query, other *S)
	value(Aggregate) rawjson.Value
}

type states[S any, P state[S]] struct {
	q     *query
	path  string
	all   []S
	addTo func(q *query, all []S, f *column.Field, rows []uint16, groups []int32)
}

func newStates[S any, P state[S]](q *query, path string, add func(*query, []S, *column.Field, []uint16, []int32)) accumulator {
	return &states[S, P]{q: q, path: path, addTo: add}
}

func (s *states[S, P]) grow(groups int) bool {
	more := groups - len(s.all)
	if !s.q.spend(more * int(reflect.TypeFor[S]().Size())) {
		return false
	}
	s.all = append(s.all, make([]S, more)...)
	return true
}

func (s *states[S, P]) add(c *chunk, rows []uint16, groups []int32) {
	var f *column.Field
	if s.path != "" {
		f = c.field(s.path)
	}
	s.addTo(s.q, s.all, f, rows, groups)
}

func (s *states[S, P]) merge(other accumulator, into []int32) {
	for i, group := range into {
		P(&s.all[group]).merge(s.q, &other.(*states[S, P]).all[i])
	}
}

func (s *states[S, P]) value(group int, a Aggregate) rawjson.Value { return P(&s.all[group]).value(a) }

// accumulatorsFor returns as few as give all the aggregates, and which one gives each.
func accumulatorsFor(q *query, aggregates []Aggregate) (all []accumulator, sources []int) {
	type use struct {
		kind reflect.Type
		path string
	}
	var uses []use
	for _, a := range aggregates {
		var made accumulator
		switch a.Func {
		case Count:
			made = newStates(q, a.Path, addCounts)
		case DistinctCount:
			made = newStates(q, a.Path, addDistinct)
		case Sum, Avg, Numbers:
			made = newStates(q, a.Path, addTotals)
		case Min, Max:
			if made = newStates(q, a.Path, addExtremes); a.OrText {
				made = newStates(q, a.Path, addBounds)
			}
		case Percentile:
			made = newStates(q, a.Path, addDistributions)
		default:
			made = newStates(q, a.Path, addMoments)
		}
		u := use{reflect.TypeOf(made), a.Path}
		if !slices.Contains(uses, u) {
			uses, all = append(uses, u), append(all, made)
		}
		sources = append(sources, slices.Index(uses, u))
	}
	return all, sources
}

type count int64

func addCounts(_ *query, all []count, f *column.Field, rows []uint16, groups []int32) {
	switch {
	case f == nil:
		for _, group := range groups {
			all[group]++
		}
	case f.Numbers != nil:
		kinds := f.Numbers.Kinds()
		for i, row := range rows {
			all[groups[i]] += count(bit(kinds[row] != 0))
		}
	default:
		codes, present := f.Codes(), byCode(f, rows, func(values []rawjson.Value) count {
			return count(bit(slices.ContainsFunc(values, func(v rawjson.Value) bool { return v.Type != gjson.Null })))
		})
		for i, row := range rows {
			all[groups[i]] += present[codes[row]]
		}
	}
}

func (c *count) merge(_ *query, other *count) { *c += *other }

func (c *count) value(Aggregate) rawjson.Value { return rawjson.Int(int64(*c)) }

// UsualPercents returns the percentiles that statistics have unless others are asked for.
func UsualPercents() []float64 { return []float64{1, 5, 25, 50, 75, 95, 99} }
