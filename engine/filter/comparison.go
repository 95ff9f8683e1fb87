package filter

import (
	"regexp"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/encoding/terms"
)

const (
	maxPathBytes = 1024
	maxGlobBytes = 1024
	maxInValues  = 10_000
	maxTerms     = 64
)

// Op is a comparison's operator.
type Op string

// The operators, named as in the GraphQL schema.
const (
	EQ       Op = "EQ"
	NE       Op = "NE"
	LT       Op = "LT"
	LE       Op = "LE"
	GT       Op = "GT"
	GE       Op = "GE"
	In       Op = "IN"
	Prefix   Op = "PREFIX"
	Contains Op = "CONTAINS"
	Glob     Op = "GLOB"
	Exists   Op = "EXISTS"
	// Match holds if the text in the values, taken together, has all words of the operand. Only FQL can ask for it.
	Match Op = "MATCH"
)

// Comparison holds for a record if it holds for any value at its path. NE also holds when there is
// no value. Make one with Compare, and do not change it.
type Comparison struct {
	Path string
	Op   Op
	// Operands has one value, or any number for In, or none for Exists.
	Operands []rawjson.Value
	// Terms are those of the words of a Match.
	Terms []string

	holds func(rawjson.Value) bool
}

// CheckPath checks the path of a field.
func CheckPath(path string) error {
	if path == "" || strings.HasSuffix(path, ".") || len(path) > maxPathBytes {
		return fault.New(fault.BadInput, "%s is not a path: a path is keys joined by dots, at most %d bytes", fault.Quote(path), maxPathBytes)
	}
	return nil
}

// Compare returns the comparison of a path with a value in canonical JSON, which is nil for Exists.
func Compare(path string, op Op, value []byte) (*Comparison, error) {
	refuse := func(code fault.Code, format string, args ...any) (*Comparison, error) {
		return nil, fault.New(code, "%s on %s: "+format, append([]any{op, fault.Quote(path)}, args...)...)
	}
	operand := gjson.ParseBytes(value)
	operands := []rawjson.Value{operand}
	if op == In && operand.IsArray() {
		operands = operand.Array()
	}
	switch {
	case CheckPath(path) != nil:
		return nil, CheckPath(path)
	case op == Exists && operand.Type != gjson.Null && operand.Type != gjson.True:
		return refuse(fault.BadInput, "it takes no value; wrap it in not to find what is missing")
	case op == Exists:
		operands = nil
	case slices.ContainsFunc(operands, func(v rawjson.Value) bool { return v.Type == gjson.Null }):
		return refuse(fault.BadInput, "it needs a value that is not null; use EXISTS to ask whether there is one")
	case op == In && !operand.IsArray():
		return refuse(fault.BadInput, "the value must be a list")
	case len(operands) > maxInValues:
		return refuse(fault.LimitExceeded, "the list may have %d values", maxInValues)
	case slices.ContainsFunc(operands, rawjson.Value.IsArray):
		return refuse(fault.BadInput, "a list is compared element by element, so give one value, or use IN")
	}

	c := &Comparison{Path: path, Op: op, Operands: operands}
	switch op {
	case Exists:
		c.holds = func(v rawjson.Value) bool { return v.Type != gjson.Null }
	case EQ, NE, In:
		set := newSet(operands)
		c.holds = func(v rawjson.Value) bool { return set.has(v) != (op == NE) }
	case LT, LE, GT, GE:
		if operand.Type != gjson.Number && operand.Type != gjson.String {
			return refuse(fault.BadInput, "the value must be a number or a string")
		}
		c.holds = ordered(op, operand)
	case Prefix, Contains, Glob:
		if operand.Type != gjson.String {
			return refuse(fault.BadInput, "the value must be a string")
		}
		if op == Glob && len(operand.Str) > maxGlobBytes {
			return refuse(fault.LimitExceeded, "a pattern may have %d bytes", maxGlobBytes)
		}
		match := textMatcher(op, operand.Str)
		c.holds = func(v rawjson.Value) bool { return v.Type == gjson.String && match(v.Str) }
	case Match:
		if c.Terms = terms.Query(operand.Str); len(c.Terms) > maxTerms {
			return refuse(fault.LimitExceeded, "a search may have %d words", maxTerms)
		}
	default:
		return refuse(fault.BadInput, "there is no such operator")
	}
	return c, nil
}

// Between returns the filter for one value that lies from one bound to another, with both.
func Between(path string, from, to []byte) (Filter, error) {
	low, err := Compare(path, GE, from)
	if err != nil {
		return nil, err
	}
	high, err := Compare(path, LE, to)
	if err != nil {
		return nil, err
	}
	below := high.holds
	high.holds = func(v rawjson.Value) bool { return below(v) && low.holds(v) } // or a list could pass by two of its elements
	return All{low, high}, nil
}

// Match implements Filter.
func (c *Comparison) Match(r Record) bool { return c.Holds(r(c.Path)) }

// Holds reports whether it holds for a record that has some values at its path.
func (c *Comparison) Holds(values []rawjson.Value) bool {
	if c.Op == Match {
		return c.AllFound(c.Found(new(terms.Scanner), values))
	}
	return len(values) == 0 && c.Op == NE || slices.ContainsFunc(values, c.holds)
}

// Found returns a bit for each of the Terms that is in some values.
func (c *Comparison) Found(scanner *terms.Scanner, values []rawjson.Value) (found uint64) {
	for _, v := range values {
		rawjson.EachString(v, func(text string) { found |= scanner.Found(c.Terms, text) })
	}
	return found
}

// AllFound reports whether there are Terms, and a bit for each.
func (c *Comparison) AllFound(found uint64) bool { return found != 0 && found == 1<<len(c.Terms)-1 }

// At returns the same comparison of another path.
func (c Comparison) At(path string) *Comparison {
	c.Path = path
	return &c
}

func ordered(op Op, operand rawjson.Value) func(rawjson.Value) bool {
	return func(v rawjson.Value) bool {
		if v.Type != operand.Type {
			return false
		}
		order := rawjson.Compare(v, operand)
		return order < 0 && (op == LT || op == LE) || order > 0 && (op == GT || op == GE) || order == 0 && (op == LE || op == GE)
	}
}

// set holds values by a key that equal values share. Only large integers share one and differ.
type set map[setKey][]rawjson.Value

type setKey struct {
	kind   gjson.Type
	text   string
	number float64
}

func keyOf(v rawjson.Value) setKey {
	if v.Type == gjson.JSON {
		return setKey{kind: v.Type, text: v.Raw}
	}
	return setKey{kind: v.Type, text: v.Str, number: v.Num}
}

func newSet(values []rawjson.Value) set {
	s := set{}
	for _, v := range values {
		s[keyOf(v)] = append(s[keyOf(v)], v)
	}
	return s
}

func (s set) has(v rawjson.Value) bool {
	return slices.ContainsFunc(s[keyOf(v)], func(member rawjson.Value) bool {
		return v.Type != gjson.Number || rawjson.Compare(v, member) == 0
	})
}

func textMatcher(op Op, operand string) func(string) bool {
	switch op {
	case Prefix:
		return func(text string) bool { return strings.HasPrefix(text, operand) }
	case Contains:
		return func(text string) bool { return strings.Contains(text, operand) }
	default:
		return globRegexp(operand).MatchString
	}
}

// globRegexp translates a pattern, because a regular expression matches in linear time.
func globRegexp(pattern string) *regexp.Regexp {
	var expr strings.Builder
	escaped := false
	for i, r := range pattern {
		switch {
		case escaped:
			expr.WriteString(regexp.QuoteMeta(string(r)))
			escaped = false
		case r == '\\' && i < len(pattern)-1:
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
