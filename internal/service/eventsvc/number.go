package eventsvc

import (
	"cmp"
	"math"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// number is a JSON number: units over 10 to the power of scale, or if those cannot hold it, text.
type number struct {
	float float64
	units int64
	scale int
	text  string
}

// numbersOf passes over what is no number, or is beyond the range of a float64.
func numbersOf(values []rawjson.Value) (numbers []number) {
	const maxDigits = 100
	for _, v := range values {
		if v.Type != gjson.Number || math.IsInf(v.Num, 0) {
			continue
		}
		if v.Num == 0 || len(v.Raw) > maxDigits {
			v = rawjson.Float(v.Num)
		}
		units, scale, plain := column.ParseDecimal(v.Raw)
		n := number{float: v.Num, units: units, scale: scale}
		if !plain {
			n.text = strings.Clone(v.Raw)
		}
		numbers = append(numbers, n)
	}
	return numbers
}

// eachNumber calls fn with each number in some rows, and its row's group.
func eachNumber(f *column.Field, rows []uint16, groups []int32, fn func(group int32, n *number)) {
	if packed := f.Numbers; packed != nil {
		units, kinds, divisor := packed.Units(), packed.Kinds(), math.Pow10(packed.Scale)
		n := &number{scale: packed.Scale}
		for i, row := range rows {
			if kinds[row] != 0 {
				n.units, n.float = units[row], float64(units[row])/divisor
				fn(groups[i], n)
			}
		}
		return
	}
	codes, numbers := f.Codes(), byCode(f, rows, numbersOf)
	for i, row := range rows {
		list := numbers[codes[row]]
		for j := range list {
			fn(groups[i], &list[j])
		}
	}
}

func (n *number) value() rawjson.Value {
	if n.text != "" {
		return rawjson.Parse(n.text)
	}
	text := column.FormatDecimal(n.units, n.scale)
	if n.scale > 0 {
		text = strings.TrimSuffix(strings.TrimRight(text, "0"), ".")
	}
	return rawjson.Parse(text)
}

func (n *number) compare(other *number) int {
	if n.float == other.float && math.Abs(n.float) >= 1<<53 {
		return rawjson.Compare(n.value(), other.value())
	}
	return cmp.Compare(n.float, other.float)
}

type extremes struct {
	least, most number
	any         bool
}

func addExtremes(_ *query, all []extremes, f *column.Field, rows []uint16, groups []int32) {
	eachNumber(f, rows, groups, func(group int32, n *number) { all[group].offer(n) })
}

// offer is a quick add.
func (e *extremes) offer(n *number) {
	if !e.any || n.float <= e.least.float || n.float >= e.most.float {
		e.add(n)
	}
}

func (e *extremes) add(n *number) {
	if !e.any || n.compare(&e.least) < 0 {
		e.least = *n
	}
	if !e.any || n.compare(&e.most) > 0 {
		e.most = *n
	}
	e.any = true
}

func (e *extremes) merge(_ *query, other *extremes) {
	if other.any {
		e.add(&other.least)
		e.add(&other.most)
	}
}

func (e *extremes) value(a Aggregate) rawjson.Value {
	switch {
	case !e.any:
		return rawjson.Value{}
	case a.Func == Min:
		return e.least.value()
	}
	return e.most.value()
}

// moments go by Welford's method, which keeps its precision for large numbers that lie close together.
type moments struct{ count, mean, deviations, squares float64 }

func addMoments(_ *query, all []moments, f *column.Field, rows []uint16, groups []int32) {
	eachNumber(f, rows, groups, func(group int32, n *number) {
		m := &all[group]
		before := n.float - m.mean
		m.count++
		m.mean += before / m.count
		m.deviations, m.squares = m.deviations+before*(n.float-m.mean), m.squares+n.float*n.float
	})
}

func (m *moments) merge(_ *query, other *moments) {
	if count, gap := m.count+other.count, other.mean-m.mean; other.count > 0 {
		*m = moments{count, m.mean + gap*(other.count/count), m.deviations + other.deviations + gap*m.count/count*other.count*gap, m.squares + other.squares}
	}
}

func (m *moments) value(a Aggregate) rawjson.Value {
	switch a.Func {
	case Variance:
		return rawjson.Float(m.deviations / m.count)
	case StdDeviation:
		return rawjson.Float(math.Sqrt(m.deviations / m.count))
	}
	return rawjson.Float(m.squares)
}
