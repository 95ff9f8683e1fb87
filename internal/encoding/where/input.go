package where

import (
	"encoding/json"
	"time"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/filter"
)

// Input is the GraphQL input type Filter. Exactly one field is set. The feed's consumer groups and sinks store their
// Input as JSON, so the JSON names must not change.
type Input struct {
	All     []*Input    `json:"all,omitzero"`
	Any     []*Input    `json:"any,omitzero"`
	Not     *Input      `json:"not,omitzero"`
	Compare *Comparison `json:"compare,omitzero"`
	Expr    *string     `json:"expr,omitzero"`
}

// Comparison is the GraphQL input type that compares the field at Path with a JSON value.
type Comparison struct {
	Path  string          `json:"path"`
	Op    filter.Op       `json:"op"`
	Value json.RawMessage `json:"value,omitzero"`
}

// Filter converts the input into a filter, with last() counting back from the present. A nil input gives a filter that
// matches everything.
func (in *Input) Filter() (filter.Filter, error) {
	return in.FilterAt(&Moment{Now: time.Now()})
}

// FilterAt is like Filter, but last() counts back from the given moment.
func (in *Input) FilterAt(moment *Moment) (filter.Filter, error) {
	switch {
	case in == nil:
		return filter.All{}, nil
	case in.All != nil:
		inner, err := filtersAt(in.All, moment)
		return filter.All(inner), err
	case in.Any != nil:
		inner, err := filtersAt(in.Any, moment)
		return filter.Any(inner), err
	case in.Not != nil:
		inner, err := in.Not.FilterAt(moment)
		return filter.Not{Filter: inner}, err
	case in.Compare != nil:
		return filter.Compare(in.Compare.Path, in.Compare.Op, in.Compare.Value)
	case in.Expr != nil:
		return parseFilterAt(*in.Expr, moment)
	}
	return nil, fault.New(fault.BadInput, "a filter must set one of all, any, not, compare and expr")
}

func filtersAt(inputs []*Input, moment *Moment) ([]filter.Filter, error) {
	filters := make([]filter.Filter, len(inputs))
	for i, input := range inputs {
		converted, err := input.FilterAt(moment)
		if err != nil {
			return nil, err
		}
		filters[i] = converted
	}
	return filters, nil
}
