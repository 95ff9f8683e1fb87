package eventsvc

import (
	"math"

	"github.com/cockroachdb/apd/v3"

	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// sum is a group's state for Sum, Avg and Numbers. It adds decimals exactly, so the result does not depend on the
// order in which workers read the events. Its value is units / 10^scale + overflow.
type sum struct {
	count int64
	units int64
	scale int
	// overflow holds what does not fit into units. It is usually nil, since arithmetic on it is slow.
	overflow *apd.Decimal
}

func addSums(_ *query, states []sum, field *column.Field, rows []uint16, groups []int32) {
	packed := field.Numbers
	if packed == nil {
		eachNumber(field, rows, groups, func(group int32, n *number) { states[group].add(n) })
		return
	}

	// A packed column has a loop of its own, in which the usual row costs one addition and no call.
	units := packed.Units()
	kinds := packed.Kinds()
	scale := packed.Scale
	for i, row := range rows {
		if kinds[row] == 0 {
			continue
		}
		s := &states[groups[i]]
		s.count++
		if s.scale == scale && canAdd(s.units, units[row]) {
			s.units += units[row]
		} else {
			s.addUnits(units[row], scale)
		}
	}
}

// canAdd reports whether a+b fits in an int64. A sum has overflowed if its sign differs from the signs of both terms.
func canAdd(a, b int64) bool {
	return (a^(a+b))&(b^(a+b)) >= 0
}

func (s *sum) add(n *number) {
	s.count++
	if n.text == "" {
		s.addUnits(n.units, n.scale)
		return
	}
	if decimal, _, err := apd.NewFromString(n.text); err == nil {
		s.addOverflow(decimal)
	}
}

// rescale multiplies units by 10^extraDecimals, to express the same number at a larger scale. It returns false if the
// product does not fit in an int64.
func rescale(units int64, extraDecimals int) (int64, bool) {
	for ; extraDecimals > 0 && units != 0; extraDecimals-- {
		if units > math.MaxInt64/10 || units < math.MinInt64/10 {
			return 0, false
		}
		units *= 10
	}
	return units, true
}

// addUnits adds units / 10^scale.
func (s *sum) addUnits(units int64, scale int) {
	commonScale := max(s.scale, scale)
	current, currentFits := rescale(s.units, commonScale-s.scale)
	added, addedFits := rescale(units, commonScale-scale)
	if currentFits && addedFits && canAdd(current, added) {
		s.units = current + added
		s.scale = commonScale
		return
	}

	// Move the sum so far into overflow, and start again from the new number.
	s.addOverflow(apd.New(s.units, int32(-s.scale)))
	s.units = units
	s.scale = scale
}

func (s *sum) addOverflow(decimal *apd.Decimal) {
	if s.overflow == nil {
		s.overflow = new(apd.Decimal)
	}
	// Add cannot fail: BaseContext does not round, and allows far greater exponents than a float64 has.
	_, _ = apd.BaseContext.Add(s.overflow, s.overflow, decimal)
}

func (s *sum) merge(_ *query, other *sum) {
	s.count += other.count
	s.addUnits(other.units, other.scale)
	if other.overflow != nil {
		s.addOverflow(other.overflow)
	}
}

func (s *sum) value(a Aggregate) rawjson.Value {
	switch a.Func {
	case Numbers:
		return rawjson.Int(s.count)
	case Avg:
		return rawjson.Float(s.total().Num / float64(s.count))
	}
	return s.total()
}

// total returns the exact sum. If s.overflow is in use, total changes s: it moves s.units into s.overflow.
func (s *sum) total() rawjson.Value {
	if s.overflow == nil {
		n := number{units: s.units, scale: s.scale}
		return n.value()
	}
	s.addOverflow(apd.New(s.units, int32(-s.scale)))
	s.units = 0
	s.overflow.Reduce(s.overflow) // drops trailing zeros
	return rawjson.Parse(s.overflow.Text('f'))
}
