package eventsvc

import (
	"strings"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// extremes is a group's state for Min and Max.
type extremes struct {
	smallest, largest number
	hasNumber         bool
}

func addExtremes(_ *query, states []extremes, field *column.Field, rows []uint16, groups []int32) {
	eachNumber(field, rows, groups, func(group int32, n *number) { states[group].add(n) })
}

// add updates the extremes with a number. For most numbers, comparing the floats shows that nothing changes. add is
// small enough to be inlined into the loop over rows.
func (e *extremes) add(n *number) {
	if !e.hasNumber || n.float <= e.smallest.float || n.float >= e.largest.float {
		e.addExactly(n)
	}
}

func (e *extremes) addExactly(n *number) {
	if !e.hasNumber || n.compare(&e.smallest) < 0 {
		e.smallest = *n
	}
	if !e.hasNumber || n.compare(&e.largest) > 0 {
		e.largest = *n
	}
	e.hasNumber = true
}

func (e *extremes) merge(_ *query, other *extremes) {
	if other.hasNumber {
		e.addExactly(&other.smallest)
		e.addExactly(&other.largest)
	}
}

func (e *extremes) value(a Aggregate) rawjson.Value {
	switch {
	case !e.hasNumber:
		return rawjson.Value{}
	case a.Func == Min:
		return e.smallest.value()
	}
	return e.largest.value()
}

// textExtremes is a group's state for Min and Max with Aggregate.OrText. It tracks strings as well as numbers, and
// answers with a string if the group has no number.
type textExtremes struct {
	numbers           extremes
	smallest, largest string
	hasText           bool
}

func addTextExtremes(q *query, states []textExtremes, field *column.Field, rows []uint16, groups []int32) {
	eachNumber(field, rows, groups, func(group int32, n *number) { states[group].numbers.add(n) })
	if field.Numbers != nil {
		return // a packed column has no strings
	}

	codes := field.Codes()
	textsByCode := mapCodes(field, rows, stringsOf)
	for i, row := range rows {
		for _, text := range textsByCode[codes[row]] {
			if !states[groups[i]].addText(q, text) {
				return
			}
		}
	}
}

func stringsOf(values []rawjson.Value) []string {
	var texts []string
	for _, value := range values {
		if value.Type == gjson.String {
			texts = append(texts, value.Str)
		}
	}
	return texts
}

// addText updates the extremes with a string. It returns false if the query's memory budget is exceeded.
func (e *textExtremes) addText(q *query, text string) bool {
	bytesBefore := len(e.smallest) + len(e.largest)
	if !e.hasText || text < e.smallest {
		e.smallest = strings.Clone(text)
	}
	if !e.hasText || text > e.largest {
		e.largest = strings.Clone(text)
	}
	e.hasText = true
	growth := len(e.smallest) + len(e.largest) - bytesBefore
	return growth == 0 || q.charge(growth)
}

func (e *textExtremes) merge(q *query, other *textExtremes) {
	e.numbers.merge(q, &other.numbers)
	if other.hasText {
		e.addText(q, other.smallest)
		e.addText(q, other.largest)
	}
}

func (e *textExtremes) value(a Aggregate) rawjson.Value {
	switch {
	case e.numbers.hasNumber || !e.hasText:
		return e.numbers.value(a)
	case a.Func == Min:
		return rawjson.String(e.smallest)
	}
	return rawjson.String(e.largest)
}
