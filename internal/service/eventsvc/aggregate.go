package eventsvc

import (
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/filter"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// Func is an aggregate function. Its value is its name in the GraphQL schema.
type Func string

// The aggregate functions.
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
	// Numbers counts the numbers in a field, including each number in a list. Count, in contrast, counts events.
	Numbers Func = "NUMBERS"
)

// Aggregate asks for one value for each group, such as the sum of a field.
type Aggregate struct {
	Func Func
	// Path names the field. It may be empty only for Count, which then counts all events.
	Path string
	// Percent says which Percentile is wanted, from 0 to 100.
	Percent float64
	// OrText makes Min and Max fall back to comparing strings if a group holds no number.
	OrText bool
}

func (a Aggregate) validate() error {
	percentInRange := a.Percent >= 0 && a.Percent <= 100 // false for NaN
	switch {
	case a.Path == "" && a.Func == Count:
		return nil
	case a.Path == "":
		return fault.New(fault.BadInput, "every figure but a count needs the path of a field")
	case !percentInRange:
		return fault.New(fault.BadInput, "a percentile must be from 0 to 100")
	}
	return filter.CheckPath(a.Path)
}

// emptyValue returns the aggregate's value for no events: 0 for counts and sums, and otherwise null.
func (a Aggregate) emptyValue() rawjson.Value {
	switch a.Func {
	case Count, DistinctCount, Sum, SumOfSquares, Numbers:
		return rawjson.Int(0)
	}
	return rawjson.Value{}
}

// Stats returns the aggregates that summarize a field's numbers, in this order: count, average, maximum, minimum, sum,
// sum of squares, variance, standard deviation, and one percentile for each of percents.
func Stats(path string, percents []float64) []Aggregate {
	var aggregates []Aggregate
	for _, fn := range []Func{Numbers, Avg, Max, Min, Sum, SumOfSquares, Variance, StdDeviation} {
		aggregates = append(aggregates, Aggregate{Func: fn, Path: path})
	}
	for _, percent := range percents {
		aggregates = append(aggregates, Aggregate{Func: Percentile, Path: path, Percent: percent})
	}
	return aggregates
}

// DefaultPercents returns the percentiles that statistics include by default.
func DefaultPercents() []float64 {
	return []float64{1, 5, 25, 50, 75, 95, 99}
}
