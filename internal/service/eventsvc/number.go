package eventsvc

import (
	"cmp"
	"math"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// number is a JSON number, held without losing any digit.
type number struct {
	// float is the nearest float64.
	float float64
	// The exact value is units / 10^scale, unless text is set.
	units int64
	scale int
	// text is the number as JSON. It is set only if the number has an exponent, or too many digits to fit in units.
	text string
}

// numbersOf returns the numbers among the values. It skips those that are beyond the range of a float64.
func numbersOf(values []rawjson.Value) []number {
	// A number longer than maxDigits, or a zero with a huge exponent, could make exact arithmetic very slow. So such a
	// number is replaced by its float64.
	const maxDigits = 100
	var numbers []number
	for _, value := range values {
		if value.Type != gjson.Number || math.IsInf(value.Num, 0) {
			continue
		}
		if value.Num == 0 || len(value.Raw) > maxDigits {
			value = rawjson.Float(value.Num)
		}
		units, scale, fits := column.ParseDecimal(value.Raw)
		n := number{float: value.Num, units: units, scale: scale}
		if !fits {
			n.text = strings.Clone(value.Raw)
		}
		numbers = append(numbers, n)
	}
	return numbers
}

// eachNumber calls fn for each number that the rows hold in a field, and passes the row's group with it. groups[i] is
// the group of rows[i]. fn must not keep the pointer, because the number is reused.
func eachNumber(field *column.Field, rows []uint16, groups []int32, fn func(group int32, n *number)) {
	if packed := field.Numbers; packed != nil {
		units := packed.Units()
		kinds := packed.Kinds()
		divisor := math.Pow10(packed.Scale)
		n := &number{scale: packed.Scale}
		for i, row := range rows {
			if kinds[row] != 0 {
				rowUnits := units[row]
				n.units = rowUnits
				n.float = float64(rowUnits) / divisor
				fn(groups[i], n)
			}
		}
		return
	}

	codes := field.Codes()
	numbersByCode := mapCodes(field, rows, numbersOf)
	for i, row := range rows {
		numbers := numbersByCode[codes[row]]
		for j := range numbers {
			fn(groups[i], &numbers[j])
		}
	}
}

// value returns the number as JSON. Unless n.text is set, trailing zeros after the decimal point are dropped.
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
	// From this size on, different integers can round to the same float64.
	const firstInexactInteger = 1 << 53
	if n.float == other.float && math.Abs(n.float) >= firstInexactInteger {
		return rawjson.Compare(n.value(), other.value())
	}
	return cmp.Compare(n.float, other.float)
}
