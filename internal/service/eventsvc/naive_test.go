package eventsvc_test

import (
	"cmp"
	"encoding/json"
	"maps"
	"math/big"
	"path"
	"slices"
	"strconv"
	"strings"
	"time"
)

// This file is an evaluator that goes row by row over decoded JSON, and shares no code with the executor.

type event struct {
	ID        string `json:"id"`
	Timestamp int64  `json:"timestamp"`
	Data      any    `json:"data"`
}

func (e event) at(path string) []any {
	switch path {
	case "_timestamp":
		return []any{json.Number(strconv.FormatInt(e.Timestamp, 10))}
	case "_date.dayOfWeek":
		return []any{json.Number(strconv.Itoa(cmp.Or(int(time.UnixMilli(e.Timestamp).UTC().Weekday()), 7)))}
	}
	return slices.DeleteFunc(walk(e.Data, strings.Split(path, ".")), func(v any) bool { return v == nil })
}

func walk(v any, keys []string) (found []any) {
	switch v := v.(type) {
	case []any:
		if i, err := strconv.Atoi(append(keys, "")[0]); err == nil && i < len(v) {
			return walk(v[i], keys[1:])
		}
		for _, element := range v {
			found = append(found, walk(element, keys)...)
		}
		return found
	case map[string]any:
		for n := 1; n <= len(keys); n++ {
			if inner, ok := v[strings.Join(keys[:n], ".")]; ok {
				found = append(found, walk(inner, keys[n:])...)
			}
		}
	}
	if len(keys) == 0 {
		return []any{v}
	}
	return found
}

func exact(n json.Number) *big.Rat {
	r, _ := new(big.Rat).SetString(string(n))
	return r
}

// rank orders the types of JSON: false, true, numbers, strings, lists and objects, and last null.
func rank(v any) int {
	switch v := v.(type) {
	case bool:
		if v {
			return 1
		}
		return 0
	case json.Number:
		return 2
	case string:
		return 3
	case nil:
		return 5
	}
	return 4
}

func text(v any) string {
	if n, ok := v.(json.Number); ok {
		return exact(n).RatString()
	}
	encoded, _ := json.Marshal(v)
	return string(encoded)
}

func compare(a, b any) int {
	switch {
	case rank(a) != rank(b):
		return cmp.Compare(rank(a), rank(b))
	case rank(a) == 2:
		x, _ := a.(json.Number).Float64()
		if y, _ := b.(json.Number).Float64(); x != y || a == b {
			return cmp.Compare(x, y)
		}
		return exact(a.(json.Number)).Cmp(exact(b.(json.Number)))
	case rank(a) == 3:
		return strings.Compare(a.(string), b.(string))
	}
	return strings.Compare(text(a), text(b))
}

// condition is a filter in FQL, together with a function that evaluates the same filter.
type condition struct {
	fql   string
	holds func(event) bool
}

func comparison(field, sign string, operand any) condition {
	literal := "'" + strings.Trim(text(operand), `"`) + "'"
	if rank(operand) != 3 {
		encoded, _ := json.Marshal(operand)
		literal = string(encoded)
	}
	return condition{field + " " + sign + " " + literal, func(e event) bool {
		values := e.at(field)
		return sign == "!=" && len(values) == 0 || slices.ContainsFunc(values, func(v any) bool {
			order, alike := compare(v, operand), rank(v) == rank(operand)
			if s, ok := v.(string); ok && sign == "like" {
				matched, _ := path.Match(strings.ReplaceAll(operand.(string), "%", "*"), s)
				return matched
			}
			return sign == "=" && order == 0 || sign == "!=" && order != 0 || alike && (sign == "<" && order < 0 || sign == ">=" && order >= 0)
		})
	}}
}

// stringsIn returns the strings at any depth of a value, in lower case and joined by spaces.
func stringsIn(v any) (all string) {
	switch v := v.(type) {
	case string:
		return " " + strings.ToLower(v) + " "
	case map[string]any:
		return stringsIn(slices.Collect(maps.Values(v)))
	case []any:
		for _, inner := range v {
			all += stringsIn(inner)
		}
	}
	return all
}

// aggregate returns the exact value of an aggregate function, or nil if the function needs a number and finds none.
func aggregate(function, field string, events []event) *big.Rat {
	var numbers []any
	present, distinct, sum := 0, map[string]bool{}, new(big.Rat)
	for _, e := range events {
		values := e.at(field)
		present += min(1, len(values))
		for _, v := range values {
			distinct[text(v)] = true
			if rank(v) == 2 {
				numbers = append(numbers, v)
				sum.Add(sum, exact(v.(json.Number)))
			}
		}
	}
	slices.SortFunc(numbers, compare)
	nth := func(i int) *big.Rat { return exact(numbers[i].(json.Number)) }
	switch n := len(numbers); {
	case function == "count(":
		return big.NewRat(int64(present), 1)
	case function == "count(distinct ":
		return big.NewRat(int64(len(distinct)), 1)
	case function == "sum(":
		return sum
	case n == 0:
		return nil
	case function == "min(":
		return nth(0)
	case function == "max(":
		return nth(n - 1)
	case function == "avg(":
		return sum.Quo(sum, big.NewRat(int64(n), 1))
	default:
		return sum.Quo(sum.Add(nth((n-1)/2), nth(n/2)), big.NewRat(2, 1))
	}
}

// textBounds returns the first and the last of a field's strings in sort order, or nil if the field has no string.
func textBounds(field string, events []event) (least, most any) {
	var texts []string
	for _, e := range events {
		for _, v := range e.at(field) {
			if s, ok := v.(string); ok {
				texts = append(texts, s)
			}
		}
	}
	if texts == nil {
		return nil, nil
	}
	return slices.Min(texts), slices.Max(texts)
}

type group struct {
	keys   []any
	events []event
}

func groupBy(fields []string, events []event) []*group {
	groups := []*group{{events: events}}
	for _, field := range fields {
		var finer []*group
		for _, parent := range groups {
			children := map[string]*group{}
			for _, e := range parent.events {
				values := e.at(field)
				if len(values) == 0 {
					values = []any{nil}
				}
				slices.SortFunc(values, compare)
				for _, v := range slices.CompactFunc(values, func(a, b any) bool { return compare(a, b) == 0 }) {
					if children[text(v)] == nil {
						children[text(v)] = &group{keys: append(slices.Clone(parent.keys), v)}
					}
					children[text(v)].events = append(children[text(v)].events, e)
				}
			}
			finer = slices.AppendSeq(finer, maps.Values(children))
		}
		groups = finer
	}
	slices.SortFunc(groups, func(a, b *group) int { return slices.CompareFunc(a.keys, b.keys, compare) })
	return groups
}

func sortBy(field string, descending bool, events []event) {
	order := func(a, b any) int {
		if descending && a != nil && b != nil {
			a, b = b, a
		}
		return compare(a, b)
	}
	keys := map[string]any{}
	for _, e := range events {
		keys[e.ID] = slices.MinFunc(append(e.at(field), nil), order)
	}
	if descending {
		slices.Reverse(events)
	}
	slices.SortStableFunc(events, func(a, b event) int { return order(keys[a.ID], keys[b.ID]) })
}
