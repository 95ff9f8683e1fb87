package filter

import (
	"regexp"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/internal/encoding/rawjson"
)

// orderTest returns the test for LT, LE, GT or GE. A value of another type than the operand's never passes.
func orderTest(op Op, operand rawjson.Value) func(rawjson.Value) bool {
	passesIfLess := op == LT || op == LE
	passesIfEqual := op == LE || op == GE
	passesIfGreater := op == GT || op == GE
	return func(v rawjson.Value) bool {
		if v.Type != operand.Type {
			return false
		}
		order := rawjson.Compare(v, operand)
		switch {
		case order < 0:
			return passesIfLess
		case order > 0:
			return passesIfGreater
		default:
			return passesIfEqual
		}
	}
}

// valueSet is a set of JSON values, for EQ, NE and In. Equal values have the same setKey. Different values share a key
// only if they are large integers that round to the same float64, and that is why a key maps to a list.
type valueSet map[setKey][]rawjson.Value

type setKey struct {
	kind   gjson.Type
	text   string
	number float64
}

func keyOf(v rawjson.Value) setKey {
	if v.Type == gjson.JSON { // an object or a list, which canonical JSON spells in only one way
		return setKey{kind: v.Type, text: v.Raw}
	}
	return setKey{kind: v.Type, text: v.Str, number: v.Num}
}

func newValueSet(values []rawjson.Value) valueSet {
	set := valueSet{}
	for _, v := range values {
		key := keyOf(v)
		set[key] = append(set[key], v)
	}
	return set
}

func (s valueSet) has(v rawjson.Value) bool {
	candidates := s[keyOf(v)]
	if v.Type != gjson.Number {
		return len(candidates) > 0
	}
	return slices.ContainsFunc(candidates, func(member rawjson.Value) bool { return rawjson.Compare(v, member) == 0 })
}

// textTest returns the test of a string for Prefix, Contains or Glob.
func textTest(op Op, operand string) func(string) bool {
	switch op {
	case Prefix:
		return func(text string) bool { return strings.HasPrefix(text, operand) }
	case Contains:
		return func(text string) bool { return strings.Contains(text, operand) }
	default:
		return globRegexp(operand).MatchString
	}
}

// globRegexp translates a glob pattern into a regular expression, for which matching always takes linear time.
// In a pattern, * matches any text, ? matches one character, and a backslash makes the next character literal.
func globRegexp(pattern string) *regexp.Regexp {
	var expr strings.Builder
	escaped := false
	for i, r := range pattern {
		switch {
		case escaped:
			expr.WriteString(regexp.QuoteMeta(string(r)))
			escaped = false
		case r == '\\' && i < len(pattern)-1: // a backslash at the very end is literal
			escaped = true
		case r == '*':
			expr.WriteString(".*")
		case r == '?':
			expr.WriteString(".")
		default:
			expr.WriteString(regexp.QuoteMeta(string(r)))
		}
	}
	return regexp.MustCompile(`(?s)^` + expr.String() + `$`)
}
