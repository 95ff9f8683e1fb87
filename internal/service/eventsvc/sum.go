package eventsvc

import (
	"math"

	"github.com/cockroachdb/apd/v3"

	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// total adds decimals exactly, so that a sum is the same in any order: in an int64 while that holds them, and
// beyond it in rest.
type total struct {
	count, units int64
	scale        int
	rest         *apd.Decimal
}

func addTotals(_ *query, all []total, f *column.Field, rows []uint16, groups []int32) {
	if f.Numbers == nil {
		eachNumber(f, rows, groups, func(group int32, n *number) { all[group].add(n) })
		return
	}
	units, kinds, scale := f.Numbers.Units(), f.Numbers.Kinds(), f.Numbers.Scale
	for i, row := range rows {
		if t := &all[groups[i]]; kinds[row] != 0 {
			if t.count++; t.scale == scale && canAdd(t.units, units[row]) {
				t.units += units[row]
			} else {
				t.addUnits(units[row], scale)
			}
		}
	}
}

func canAdd(a, b int64) bool { return (a^(a+b))&(b^(a+b)) >= 0 }

func (t *total) add(n *number) {
	if t.count++; n.text == "" {
		t.addUnits(n.units, n.scale)
	} else if d, _, err := apd.NewFromString(n.text); err == nil {
		t.addRest(d)
	}
}

// rescale returns units with more decimals, if they fit.
func rescale(units int64, more int) (int64, bool) {
	for ; more > 0 && units != 0; more-- {
		if units > math.MaxInt64/10 || units < math.MinInt64/10 {
			return 0, false
		}
		units *= 10
	}
	return units, true
}

func (t *total) addUnits(units int64, scale int) {
	common := max(t.scale, scale)
	own, ownFits := rescale(t.units, common-t.scale)
	if given, fits := rescale(units, common-scale); ownFits && fits && canAdd(own, given) {
		t.units, t.scale = own+given, common
		return
	}
	t.addRest(apd.New(t.units, int32(-t.scale)))
	t.units, t.scale = units, scale
}

func (t *total) addRest(d *apd.Decimal) {
	if t.rest == nil {
		t.rest = new(apd.Decimal)
	}
	_, _ = apd.BaseContext.Add(t.rest, t.rest, d) // it does not round, and its exponents reach far beyond a float64's
}

func (t *total) merge(_ *query, other *total) {
	t.count += other.count
	if t.addUnits(other.units, other.scale); other.rest != nil {
		t.addRest(other.rest)
	}
}

func (t *total) value(a Aggregate) rawjson.Value {
	sum := (&number{units: t.units, scale: t.scale}).value()
	if t.rest != nil {
		t.addRest(apd.New(t.units, int32(-t.scale)))
		t.rest.Reduce(t.rest)
		sum, t.units = rawjson.Parse(t.rest.Text('f')), 0
	}
	switch a.Func {
	case Numbers:
		return rawjson.Int(t.count)
	case Avg:
		return rawjson.Float(sum.Num / float64(t.count))
	}
	return sum
}
