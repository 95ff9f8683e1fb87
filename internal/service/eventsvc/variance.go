package eventsvc

import (
	"math"

	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// moments is a group's state for Variance, StdDeviation and SumOfSquares. It uses Welford's method, which stays precise
// for large numbers that lie close together.
type moments struct {
	count float64
	mean  float64
	// squaredDeviations is the sum of the squared distances from the mean.
	squaredDeviations float64
	sumOfSquares      float64
}

func addMoments(_ *query, states []moments, field *column.Field, rows []uint16, groups []int32) {
	eachNumber(field, rows, groups, func(group int32, n *number) {
		m := &states[group]
		x := n.float
		fromOldMean := x - m.mean
		m.count++
		m.mean += fromOldMean / m.count
		m.squaredDeviations += fromOldMean * (x - m.mean)
		m.sumOfSquares += x * x
	})
}

func (m *moments) merge(_ *query, other *moments) {
	if other.count == 0 {
		return
	}
	count := m.count + other.count
	gap := other.mean - m.mean
	*m = moments{
		count:             count,
		mean:              m.mean + gap*(other.count/count),
		squaredDeviations: m.squaredDeviations + other.squaredDeviations + gap*m.count/count*other.count*gap,
		sumOfSquares:      m.sumOfSquares + other.sumOfSquares,
	}
}

func (m *moments) value(a Aggregate) rawjson.Value {
	switch a.Func {
	case Variance:
		return rawjson.Float(m.squaredDeviations / m.count)
	case StdDeviation:
		return rawjson.Float(math.Sqrt(m.squaredDeviations / m.count))
	}
	return rawjson.Float(m.sumOfSquares)
}
