package filter

import (
	"fmt"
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
	maxTerms     = 64 // Found returns one bit of a uint64 for each term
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
	// Match is a full-text search. It holds if every word of the operand occurs in at least one of the values.
	// It is the only operator that the GraphQL schema lacks; FQL has it.
	Match Op = "MATCH"
)

// Comparison is a condition on the values that a record has at one path. It holds if any one of the values satisfies
// it. NE also holds if the record has no value there. Create a Comparison with Compare, and do not change it.
type Comparison struct {
	Path string
	Op   Op
	// Operands holds the values to compare with: any number for In, none for Exists, and otherwise exactly one.
	Operands []rawjson.Value
	// Terms holds the search terms of the operand, if Op is Match.
	Terms []string

	// test reports whether one value satisfies the comparison. It is nil if Op is Match.
	test func(rawjson.Value) bool
}

// CheckPath returns a BadInput error if path is empty, ends in a dot, or is too long.
func CheckPath(path string) error {
	if path == "" || strings.HasSuffix(path, ".") || len(path) > maxPathBytes {
		return fault.New(fault.BadInput, "%s is not a path: a path is keys joined by dots, at most %d bytes",
			fault.Quote(path), maxPathBytes)
	}
	return nil
}

// Compare returns a comparison of the values at path with value, which must be canonical JSON. For In, value is a list.
// For Exists, it is nil. If the value does not suit the operator, the error is a *fault.Error that says why.
func Compare(path string, op Op, value []byte) (*Comparison, error) {
	if err := CheckPath(path); err != nil {
		return nil, err
	}
	c := &Comparison{Path: path, Op: op}
	operand := gjson.ParseBytes(value)
	if err := c.setOperands(operand); err != nil {
		return nil, err
	}
	if err := c.compile(operand); err != nil {
		return nil, err
	}
	return c, nil
}

// refuse returns an error whose message begins with the comparison's operator and path.
func (c *Comparison) refuse(code fault.Code, format string, args ...any) error {
	return fault.New(code, "%s on %s: %s", c.Op, fault.Quote(c.Path), fmt.Sprintf(format, args...))
}

// setOperands sets c.Operands, and checks that the operator has the right number of them.
func (c *Comparison) setOperands(operand rawjson.Value) error {
	if c.Op == Exists {
		if !isNull(operand) && operand.Type != gjson.True {
			return c.refuse(fault.BadInput, "it takes no value; wrap it in not to find what is missing")
		}
		return nil
	}

	c.Operands = []rawjson.Value{operand}
	if c.Op == In && operand.IsArray() {
		c.Operands = operand.Array()
	}
	switch {
	case slices.ContainsFunc(c.Operands, isNull):
		return c.refuse(fault.BadInput, "it needs a value that is not null; use EXISTS to ask whether there is one")
	case c.Op == In && !operand.IsArray():
		return c.refuse(fault.BadInput, "the value must be a list")
	case len(c.Operands) > maxInValues:
		return c.refuse(fault.LimitExceeded, "the list may have %d values", maxInValues)
	case slices.ContainsFunc(c.Operands, rawjson.Value.IsArray):
		return c.refuse(fault.BadInput, "a list is compared element by element, so give one value, or use IN")
	}
	return nil
}

func isNull(v rawjson.Value) bool { return v.Type == gjson.Null }

// compile checks the operand's type and size, and sets c.test, or c.Terms for a Match.
func (c *Comparison) compile(operand rawjson.Value) error {
	switch c.Op {
	case Exists:
		c.test = func(v rawjson.Value) bool { return !isNull(v) }
	case EQ, In:
		c.test = newValueSet(c.Operands).has
	case NE:
		excluded := newValueSet(c.Operands)
		c.test = func(v rawjson.Value) bool { return !excluded.has(v) }
	case LT, LE, GT, GE:
		if operand.Type != gjson.Number && operand.Type != gjson.String {
			return c.refuse(fault.BadInput, "the value must be a number or a string")
		}
		c.test = orderTest(c.Op, operand)
	case Prefix, Contains, Glob:
		if operand.Type != gjson.String {
			return c.refuse(fault.BadInput, "the value must be a string")
		}
		if c.Op == Glob && len(operand.Str) > maxGlobBytes {
			return c.refuse(fault.LimitExceeded, "a pattern may have %d bytes", maxGlobBytes)
		}
		matches := textTest(c.Op, operand.Str)
		c.test = func(v rawjson.Value) bool { return v.Type == gjson.String && matches(v.Str) }
	case Match:
		c.Terms = terms.Query(operand.Str)
		if len(c.Terms) > maxTerms {
			return c.refuse(fault.LimitExceeded, "a search may have %d words", maxTerms)
		}
	default:
		return c.refuse(fault.BadInput, "there is no such operator")
	}
	return nil
}

// Between returns a filter that matches a record with a value at path that lies between from and to, inclusive.
func Between(path string, from, to []byte) (Filter, error) {
	low, err := Compare(path, GE, from)
	if err != nil {
		return nil, err
	}
	high, err := Compare(path, LE, to)
	if err != nil {
		return nil, err
	}
	// One value must satisfy both bounds. Otherwise the list [1, 9] would lie between 4 and 5, by two of its elements.
	withinUpperBound := high.test
	high.test = func(v rawjson.Value) bool { return withinUpperBound(v) && low.test(v) }
	return All{low, high}, nil
}

// Match implements Filter.
func (c *Comparison) Match(r Record) bool { return c.Holds(r(c.Path)) }

// Holds reports whether the comparison holds for a record that has the given values at the comparison's path.
func (c *Comparison) Holds(values []rawjson.Value) bool {
	if c.Op == Match {
		found := c.Found(new(terms.Scanner), values)
		return c.AllFound(found)
	}
	if len(values) == 0 {
		return c.Op == NE
	}
	return slices.ContainsFunc(values, c.test)
}

// Found returns a bit mask of the terms that occur in the strings of values. Bit i stands for c.Terms[i].
func (c *Comparison) Found(scanner *terms.Scanner, values []rawjson.Value) (found uint64) {
	for _, v := range values {
		rawjson.EachString(v, func(text string) { found |= scanner.Found(c.Terms, text) })
	}
	return found
}

// AllFound reports whether a bit mask from Found has the bit of every term. It returns false if there are no terms.
func (c *Comparison) AllFound(found uint64) bool {
	all := uint64(1)<<len(c.Terms) - 1
	return found != 0 && found == all
}

// At returns a copy of the comparison that applies to another path.
func (c Comparison) At(path string) *Comparison {
	c.Path = path
	return &c
}
