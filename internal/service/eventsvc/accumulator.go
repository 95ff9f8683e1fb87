package eventsvc

import (
	"reflect"
	"slices"

	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// accumulator computes aggregates of one field for all the groups of one worker. Its methods identify a group by its
// id, which counts from 0.
type accumulator interface {
	// grow extends the accumulator to groupCount groups. It returns false if the query's memory budget is exceeded.
	grow(groupCount int) bool
	// add adds each rows[i] to the group groups[i].
	add(c *chunk, rows []uint16, groups []int32)
	// merge adds another worker's results. Group i of other is added to group into[i] of this accumulator.
	merge(other accumulator, into []int32)
	// value returns a group's result.
	value(group int, a Aggregate) rawjson.Value
}

// newAccumulators returns the accumulators for the aggregates, and for each aggregate the index of its accumulator.
// Aggregates share an accumulator where they can, such as the sum and the average of one field.
func newAccumulators(q *query, aggregates []Aggregate) (accumulators []accumulator, accumulatorOf []int) {
	type identity struct {
		kind reflect.Type
		path string
	}
	var identities []identity
	for _, aggregate := range aggregates {
		candidate := newAccumulator(q, aggregate)
		id := identity{reflect.TypeOf(candidate), aggregate.Path}
		if !slices.Contains(identities, id) {
			identities = append(identities, id)
			accumulators = append(accumulators, candidate)
		}
		accumulatorOf = append(accumulatorOf, slices.Index(identities, id))
	}
	return accumulators, accumulatorOf
}

func newAccumulator(q *query, a Aggregate) accumulator {
	switch a.Func {
	case Count:
		return newGroupStates(q, a.Path, addCounts)
	case DistinctCount:
		return newGroupStates(q, a.Path, addDistinct)
	case Sum, Avg, Numbers:
		return newGroupStates(q, a.Path, addSums)
	case Min, Max:
		if a.OrText {
			return newGroupStates(q, a.Path, addTextExtremes)
		}
		return newGroupStates(q, a.Path, addExtremes)
	case Percentile:
		return newGroupStates(q, a.Path, addDistributions)
	default:
		return newGroupStates(q, a.Path, addMoments)
	}
}

// groupState is a pointer to S, where S is what one group has accumulated so far, such as a count or a sum. The zero
// value of S is the state of an empty group.
type groupState[S any] interface {
	*S
	merge(q *query, other *S)
	value(Aggregate) rawjson.Value
}

// addFunc adds the field's values in each rows[i] to states[groups[i]]. It takes a whole chunk at a time, so that the
// loop over rows makes no call through an interface. field is nil for an aggregate that has no path.
type addFunc[S any] func(q *query, states []S, field *column.Field, rows []uint16, groups []int32)

// groupStates implements accumulator with one S for each group.
type groupStates[S any, P groupState[S]] struct {
	query   *query
	path    string
	states  []S
	addRows addFunc[S]
}

func newGroupStates[S any, P groupState[S]](q *query, path string, addRows addFunc[S]) accumulator {
	return &groupStates[S, P]{query: q, path: path, addRows: addRows}
}

func (g *groupStates[S, P]) grow(groupCount int) bool {
	added := groupCount - len(g.states)
	stateBytes := int(reflect.TypeFor[S]().Size())
	if !g.query.charge(added * stateBytes) {
		return false
	}
	g.states = append(g.states, make([]S, added)...)
	return true
}

func (g *groupStates[S, P]) add(c *chunk, rows []uint16, groups []int32) {
	var field *column.Field
	if g.path != "" {
		field = c.field(g.path)
	}
	g.addRows(g.query, g.states, field, rows, groups)
}

func (g *groupStates[S, P]) merge(other accumulator, into []int32) {
	otherStates := other.(*groupStates[S, P]).states
	for i, group := range into {
		P(&g.states[group]).merge(g.query, &otherStates[i])
	}
}

func (g *groupStates[S, P]) value(group int, a Aggregate) rawjson.Value {
	return P(&g.states[group]).value(a)
}
