package rawjson

import (
	"cmp"
	"math"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"
)

// Compare orders values: false, true, numbers, strings, lists and objects, and last null. Numbers go by their
// float64, but integers that are too large for that stay apart.
func Compare(a, b Value) int {
	ranks := [...]int{gjson.False: 0, gjson.True: 1, gjson.Number: 2, gjson.String: 3, gjson.JSON: 4, gjson.Null: 5}
	switch {
	case a.Type != b.Type || a.Type == gjson.Null:
		return cmp.Compare(ranks[a.Type], ranks[b.Type])
	case a.Type == gjson.String:
		return strings.Compare(a.Str, b.Str)
	case a.Type != gjson.Number:
		return strings.Compare(a.Raw, b.Raw)
	case a.Num != b.Num || math.Abs(a.Num) < 1<<53 || !isInteger(a) || !isInteger(b):
		return cmp.Compare(a.Num, b.Num)
	}
	byDigits := cmp.Or(cmp.Compare(len(a.Raw), len(b.Raw)), strings.Compare(a.Raw, b.Raw))
	if a.Num < 0 {
		return -byDigits
	}
	return byDigits
}

func isInteger(number Value) bool { return !strings.ContainsAny(number.Raw, ".eE") }

// Normal returns the one spelling that equal values in canonical JSON share, such as 1 for 1.0.
func Normal(v Value) string {
	switch {
	case v.Type == gjson.Null:
		return "null"
	case v.Type != gjson.Number || v.Num != 0 && isInteger(v) || math.IsInf(v.Num, 0):
		return v.Raw
	}
	return Float(v.Num).Raw
}

// Float returns a number as a Value, or null if it is not finite.
func Float(f float64) Value {
	format := byte('f')
	switch size := math.Abs(f); {
	case math.IsInf(f, 0) || math.IsNaN(f):
		return Value{}
	case f == 0:
		return Int(0)
	case size < 1e-6 || size >= 1e21:
		format = 'e'
	}
	return Value{Type: gjson.Number, Num: f, Raw: strconv.FormatFloat(f, format, -1, 64)}
}

// Int returns a number as a Value.
func Int(n int64) Value {
	return Value{Type: gjson.Number, Num: float64(n), Raw: strconv.FormatInt(n, 10)}
}
