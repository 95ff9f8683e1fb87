package fql

import (
	"encoding/json"
	"time"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/filter"
)

// Input is a filter as the GraphQL schema has it, of which one field is set. Groups and sinks store it as JSON.
type Input struct {
	All     []*Input    `json:"all,omitzero"`
	Any     []*Input    `json:"any,omitzero"`
	Not     *Input      `json:"not,omitzero"`
	Compare *Comparison `json:"compare,omitzero"`
	Expr    *string     `json:"expr,omitzero"`
}

// Comparison is a part of an Input.
type Comparison struct {
	Path  string          `json:"path"`
	Op    filter.Op       `json:"op"`
	Value json.RawMessage `json:"value,omitzero"`
}

// Filter returns one that matches everything for nil.
func (in *Input) Filter() (filter.Filter, error) { return in.FilterAt(&Moment{Now: time.Now()}) }

// FilterAt is Filter for some other moment than the present.
func (in *Input) FilterAt(at *Moment) (filter.Filter, error) {
	switch {
	case in == nil:
		return filter.All{}, nil
	case in.All != nil:
		inner, err := filters(in.All, at)
		return filter.All(inner), err
	case in.Any != nil:
		inner, err := filters(in.Any, at)
		return filter.Any(inner), err
	case in.Not != nil:
		inner, err := in.Not.FilterAt(at)
		return filter.Not{Filter: inner}, err
	case in.Compare != nil:
		return filter.Compare(in.Compare.Path, in.Compare.Op, in.Compare.Value)
	case in.Expr != nil:
		return parseFilterAt(*in.Expr, at)
	}
	return nil, fault.New(fault.BadInput, "a filter must set one of all, any, not, compare and expr")
}

func filters(inputs []*Input, at *Moment) (all []filter.Filter, err error) {
	all = make([]filter.Filter, len(inputs))
	for i := 0; i < len(inputs) && err == nil; i++ {
		all[i], err = inputs[i].FilterAt(at)
	}
	return all, err
}
