package rawjson

import (
	"cmp"
	"math"
	"strconv"
	"strings"

	"github.com/tidwall/gjson"
)

// exactIntegerLimit is the magnitude from which a float64 can no longer tell all integers apart.
const exactIntegerLimit = 1 << 53

// typeRanks is the sort order of values of different types. gjson.JSON is the type of lists and objects.
var typeRanks = [...]int{gjson.False: 0, gjson.True: 1, gjson.Number: 2, gjson.String: 3, gjson.JSON: 4, gjson.Null: 5}

// Compare orders values: false, true, numbers, strings, lists and objects, and last null. Numbers are compared as
// float64, except that integers too large for a float64 to tell apart are compared exactly.
func Compare(a, b Value) int {
	switch {
	case a.Type != b.Type || a.Type == gjson.Null:
		return cmp.Compare(typeRanks[a.Type], typeRanks[b.Type])
	case a.Type == gjson.String:
		return strings.Compare(a.Str, b.Str)
	case a.Type != gjson.Number:
		return strings.Compare(a.Raw, b.Raw)
	case a.Num != b.Num || math.Abs(a.Num) < exactIntegerLimit:
		return cmp.Compare(a.Num, b.Num)
	case !isInteger(a) || !isInteger(b):
		return 0
	}

	// Two large integers have rounded to the same float64, so their digits decide.
	byDigits := cmp.Or(cmp.Compare(len(a.Raw), len(b.Raw)), strings.Compare(a.Raw, b.Raw))
	if a.Num < 0 {
		return -byDigits
	}
	return byDigits
}

// isInteger reports whether a number is written with no fraction and no exponent.
func isInteger(number Value) bool { return !strings.ContainsAny(number.Raw, ".eE") }

// Normalize returns a JSON text for v that is the same for all equal values. For example, 1, 1.0 and 1e0 all give 1. v
// must come from canonical JSON. Numbers inside lists and objects are not normalized.
func Normalize(v Value) string {
	if v.Type == gjson.Null {
		return "null"
	}
	if v.Type != gjson.Number || math.IsInf(v.Num, 0) {
		return v.Raw
	}
	if v.Num != 0 && isInteger(v) { // zero is left to Float, which turns -0 into 0
		return v.Raw
	}
	return Float(v.Num).Raw
}

// Float returns a number as a Value, or null if the number is not finite.
func Float(f float64) Value {
	if math.IsInf(f, 0) || math.IsNaN(f) {
		return Value{}
	}
	if f == 0 {
		return Int(0)
	}

	// Very small and very large numbers get an exponent, at the same thresholds as in encoding/json.
	format := byte('f')
	if size := math.Abs(f); size < 1e-6 || size >= 1e21 {
		format = 'e'
	}
	return Value{Type: gjson.Number, Num: f, Raw: strconv.FormatFloat(f, format, -1, 64)}
}

// Int returns an integer as a Value.
func Int(n int64) Value {
	return Value{Type: gjson.Number, Num: float64(n), Raw: strconv.FormatInt(n, 10)}
}
