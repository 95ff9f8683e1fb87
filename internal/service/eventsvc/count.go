package eventsvc

import (
	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// count is a group's state for Count. It counts the group's events. If the aggregate names a field, it counts only the
// events in which that field holds a value other than null.
type count int64

func addCounts(_ *query, states []count, field *column.Field, rows []uint16, groups []int32) {
	switch {
	case field == nil:
		for _, group := range groups {
			states[group]++
		}
	case field.Numbers != nil:
		kinds := field.Numbers.Kinds()
		for i, row := range rows {
			states[groups[i]] += count(oneIf(kinds[row] != 0))
		}
	default:
		codes := field.Codes()
		countByCode := mapCodes(field, rows, oneIfAnyValue)
		for i, row := range rows {
			states[groups[i]] += countByCode[codes[row]]
		}
	}
}

// oneIfAnyValue returns 1 if any of the values is not null, and otherwise 0.
func oneIfAnyValue(values []rawjson.Value) count {
	for _, value := range values {
		if !isNull(value) {
			return 1
		}
	}
	return 0
}

func (c *count) merge(_ *query, other *count) {
	*c += *other
}

func (c *count) value(Aggregate) rawjson.Value {
	return rawjson.Int(int64(*c))
}
