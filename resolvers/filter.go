package resolvers

import (
	"github.com/graft/graft/engine/filter"
	"github.com/graft/graft/graph"
	"github.com/graft/graft/internal/fault"
	"github.com/graft/graft/internal/fql"
)

// toFilter converts a Filter argument. Nil matches everything.
func toFilter(input *graph.Filter) (filter.Filter, error) {
	switch {
	case input == nil:
		return filter.All{}, nil
	case input.All != nil:
		inner, err := tryEach(input.All, toFilter)
		return filter.All(inner), err
	case input.Any != nil:
		inner, err := tryEach(input.Any, toFilter)
		return filter.Any(inner), err
	case input.Not != nil:
		inner, err := toFilter(input.Not)
		return filter.Not{Filter: inner}, err
	case input.Compare != nil:
		return filter.Compare(input.Compare.Path, input.Compare.Op, input.Compare.Value)
	case input.Expr != nil:
		return fql.ParseFilter(*input.Expr)
	}
	return nil, fault.New(fault.BadInput, "a filter must set one of all, any, not, compare and expr")
}
