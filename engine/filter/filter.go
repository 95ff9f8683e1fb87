// Package filter holds the conditions by which every domain selects records. A filter is a tree whose leaves are
// comparisons, and whose inner nodes are All, Any and Not. GraphQL's filter arguments and FQL's where clauses are both
// converted to such a tree.
//
// The package does not know how records are stored. A domain passes Match a Record, which looks up a record's values.
//
// Start reading at Filter and Compare.
package filter

import (
	"slices"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/encoding/rawjson"
)

const (
	// MaxDepth is how deeply a filter may nest.
	MaxDepth = 32
	// maxNodes is how many comparisons and inner nodes a filter may have in all.
	maxNodes = 1000
)

// Record returns the values that one record has at a path, such as "net.ip". It returns no values if the path is
// missing. If the path leads to a list, it returns the list's elements.
type Record func(path string) []rawjson.Value

// Filter is an All, an Any, a Not or a *Comparison.
type Filter interface {
	// Match reports whether the record passes.
	Match(Record) bool
}

// All matches the records that all its filters match. An empty All matches every record.
type All []Filter

// Any matches the records that at least one of its filters matches. An empty Any matches no record.
type Any []Filter

// Not matches exactly the records that its filter does not match.
type Not struct{ Filter Filter }

// Match implements Filter.
func (f All) Match(r Record) bool {
	for _, inner := range f {
		if !inner.Match(r) {
			return false
		}
	}
	return true
}

// Match implements Filter.
func (f Any) Match(r Record) bool {
	return slices.ContainsFunc(f, func(inner Filter) bool { return inner.Match(r) })
}

// Match implements Filter.
func (f Not) Match(r Record) bool { return !f.Filter.Match(r) }

// Bind returns a copy of f in which each comparison is replaced by what bind returns for it. A domain uses Bind to
// refuse unknown paths and to normalise values. Bind also refuses a filter that is too large or too deeply nested.
func Bind(f Filter, bind func(*Comparison) (*Comparison, error)) (Filter, error) {
	b := &binder{bind: bind}
	return b.bindNode(f, 0)
}

// binder is the state of one call of Bind.
type binder struct {
	bind  func(*Comparison) (*Comparison, error)
	nodes int // visited so far
}

func (b *binder) bindNode(f Filter, depth int) (Filter, error) {
	b.nodes++
	if b.nodes > maxNodes || depth > MaxDepth {
		return nil, fault.New(fault.LimitExceeded,
			"a filter may have %d parts, nested %d deep: use IN for a long list of values", maxNodes, MaxDepth)
	}
	switch f := f.(type) {
	case All:
		inner, err := b.bindNodes(f, depth+1)
		return All(inner), err
	case Any:
		inner, err := b.bindNodes(f, depth+1)
		return Any(inner), err
	case Not:
		inner, err := b.bindNode(f.Filter, depth+1)
		return Not{inner}, err
	default:
		return b.bind(f.(*Comparison))
	}
}

func (b *binder) bindNodes(filters []Filter, depth int) ([]Filter, error) {
	bound := make([]Filter, len(filters))
	for i, f := range filters {
		node, err := b.bindNode(f, depth)
		if err != nil {
			return nil, err
		}
		bound[i] = node
	}
	return bound, nil
}

// Conjuncts flattens nested Alls into one list of filters, all of which a record must match in order to match f.
// A query planner can then answer some of those filters from an index.
func Conjuncts(f Filter) All {
	all, ok := f.(All)
	if !ok {
		return All{f}
	}
	var flat All
	for _, inner := range all {
		flat = append(flat, Conjuncts(inner)...)
	}
	return flat
}
