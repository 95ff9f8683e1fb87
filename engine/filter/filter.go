// Package filter is the one filter language of all domains: a tree of comparisons. Package fql reads one
// from text. A domain says what its paths mean by handing Match a Record.
package filter

import (
	"slices"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/encoding/rawjson"
)

const (
	// MaxDepth is how deeply a filter may nest.
	MaxDepth = 32
	maxNodes = 1000
)

// Record returns the values at a path: none if it is missing, and a list's elements one by one.
type Record func(path string) []rawjson.Value

// Filter is an All, an Any, a Not or a *Comparison.
type Filter interface {
	// Match reports whether the record passes.
	Match(Record) bool
}

// All matches the records that all its filters match. Empty, it matches every record.
type All []Filter

// Any matches the records that at least one of its filters matches. Empty, it matches none.
type Any []Filter

// Not matches exactly the records that its filter does not match.
type Not struct{ Filter Filter }

// Match implements Filter.
func (f All) Match(r Record) bool {
	return !slices.ContainsFunc(f, func(inner Filter) bool { return !inner.Match(r) })
}

// Match implements Filter.
func (f Any) Match(r Record) bool {
	return slices.ContainsFunc(f, func(inner Filter) bool { return inner.Match(r) })
}

// Match implements Filter.
func (f Not) Match(r Record) bool { return !f.Filter.Match(r) }

// Bind checks the size of a filter, and returns it with each comparison replaced by what bind
// gives for it. A domain uses it to refuse unknown paths and to normalise values.
func Bind(f Filter, bind func(*Comparison) (*Comparison, error)) (Filter, error) {
	return (&binder{bind: bind}).filter(f, 0)
}

type binder struct {
	bind  func(*Comparison) (*Comparison, error)
	nodes int
}

func (b *binder) filter(f Filter, depth int) (Filter, error) {
	if b.nodes++; b.nodes > maxNodes || depth > MaxDepth {
		return nil, fault.New(fault.LimitExceeded,
			"a filter may have %d parts, nested %d deep: use IN for a long list of values", maxNodes, MaxDepth)
	}
	switch f := f.(type) {
	case All:
		inner, err := b.each(f, depth)
		return All(inner), err
	case Any:
		inner, err := b.each(f, depth)
		return Any(inner), err
	case Not:
		inner, err := b.filter(f.Filter, depth+1)
		return Not{inner}, err
	default:
		return b.bind(f.(*Comparison))
	}
}

func (b *binder) each(filters []Filter, depth int) ([]Filter, error) {
	bound := make([]Filter, len(filters))
	for i, f := range filters {
		var err error
		if bound[i], err = b.filter(f, depth+1); err != nil {
			return nil, err
		}
	}
	return bound, nil
}

// Conjuncts returns filters that all hold exactly when f does, so that a planner can answer some
// of them from an index.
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
