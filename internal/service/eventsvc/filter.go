package eventsvc

import (
	"context"
	"slices"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine/filter"
	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/eventpath"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/encoding/terms"
)

// keep returns the rows that pass a filter, in the memory of the given ones.
func (q *query) keep(ctx context.Context, c *chunk, f filter.Filter, rows []uint16) []uint16 {
	if len(rows) == 0 || ctx.Err() != nil {
		return nil
	}
	switch f := f.(type) {
	case filter.All:
		for _, inner := range f {
			rows = q.keep(ctx, c, inner, rows)
		}
		return rows
	case filter.Any:
		failed := slices.Clone(rows)
		for _, inner := range f {
			failed = q.keep(ctx, c, filter.Not{Filter: inner}, failed)
		}
		return without(rows, failed)
	case filter.Not:
		return without(rows, q.keep(ctx, c, f.Filter, slices.Clone(rows)))
	}
	comparison := f.(*filter.Comparison)
	if comparison.Op == filter.Match && comparison.Path == eventpath.Text {
		return keepMatches(textFields(q.table, c), rows, comparison)
	}
	field := c.field(comparison.Path)
	if field.Numbers != nil {
		if intervals, ok := intervalsOf(field.Numbers, comparison); ok {
			return keepUnits(field.Numbers, rows, intervals, comparison.Op == filter.NE)
		}
	}
	return keepCodes(field, rows, comparison.Holds)
}

// without removes from sorted rows some that are among them.
func without(rows, some []uint16) []uint16 {
	kept := rows[:0]
	for _, row := range rows {
		if len(some) > 0 && some[0] == row {
			some = some[1:]
		} else {
			kept = append(kept, row)
		}
	}
	return kept
}

// byCode returns what fn makes of the values of each code, or at least of those that some rows have.
func byCode[T any](f *column.Field, rows []uint16, fn func([]rawjson.Value) T) []T {
	results, used := make([]T, f.Len()), []bool(nil)
	if 8*f.Len() > len(rows) {
		used = make([]bool, f.Len())
		codes := f.Codes()
		for _, row := range rows {
			used[codes[row]] = true
		}
	}
	var values []rawjson.Value
	for code := range results {
		if used == nil || used[code] {
			values = f.Values(values[:0], uint16(code))
			results[code] = fn(values)
		}
	}
	return results
}

func bit(b bool) uint8 {
	if b {
		return 1
	}
	return 0
}

func keepCodes(f *column.Field, rows []uint16, holds func([]rawjson.Value) bool) []uint16 {
	passes := byCode(f, rows, func(values []rawjson.Value) uint8 { return bit(holds(values)) })
	if !slices.Contains(passes, 1) {
		return nil
	}
	codes, kept := f.Codes(), 0
	for _, row := range rows { // with no branch, which would be mispredicted
		rows[kept] = row
		kept += int(passes[codes[row]])
	}
	return rows[:kept]
}

// keepMatches keeps the rows that have each word in one field or another.
func keepMatches(fields []*column.Field, rows []uint16, c *filter.Comparison) []uint16 {
	var scanner terms.Scanner
	found := make([]uint64, int(rows[len(rows)-1])+1)
	for _, f := range fields {
		inCode := byCode(f, rows, func(values []rawjson.Value) uint64 { return c.Found(&scanner, values) })
		if slices.Max(inCode) != 0 {
			codes := f.Codes()
			for _, row := range rows {
				found[row] |= inCode[codes[row]]
			}
		}
	}
	return slices.DeleteFunc(rows, func(row uint16) bool { return !c.AllFound(found[row]) })
}

// interval is the units from one to another, with both.
type interval struct{ least, most int64 }

// intervalsOf returns the units that a comparison holds for, or with NE those that it does not, if there is a
// quick way to say. It bisects with the comparison that rows get, so the two cannot differ.
func intervalsOf(n *column.Numbers, c *filter.Comparison) (intervals []interval, ok bool) {
	const mostOperands = 16
	if c.Op == filter.Exists {
		return []interval{{n.Least, n.Most}}, true
	}
	for _, operand := range c.Operands {
		if operand.Type != gjson.Number {
			continue
		}
		if len(c.Operands) > mostOperands {
			return nil, false
		}
		// The least and most order of a number against the operand.
		orders := map[filter.Op][2]int{filter.LT: {-1, -1}, filter.LE: {-1, 0}, filter.GT: {1, 1}, filter.GE: {0, 1}}[c.Op]
		order := func(units int64) int {
			return rawjson.Compare(rawjson.Parse(column.FormatDecimal(units, n.Scale)), operand)
		}
		if order(n.Most) < orders[0] || order(n.Least) > orders[1] {
			continue
		}
		least := bisect(n.Least, n.Most, func(units int64) bool { return order(units) >= orders[0] })
		most := ^bisect(^n.Most, ^n.Least, func(mirrored int64) bool { return order(^mirrored) <= orders[1] })
		if least <= most {
			intervals = append(intervals, interval{least, most})
		}
	}
	return intervals, true
}

// bisect returns the least number for which something holds that does so for most and stays true as they rise.
func bisect(least, most int64, holds func(int64) bool) int64 {
	for least < most && !holds(least) {
		if middle := least + int64(uint64(most-least)/2); holds(middle) {
			least, most = least+1, middle
		} else {
			least = middle + 1
		}
	}
	return least
}

// keepUnits keeps the rows whose numbers are in some interval, or if negated all others.
func keepUnits(n *column.Numbers, rows []uint16, intervals []interval, negated bool) []uint16 {
	all := n.Full && len(intervals) == 1 && intervals[0].least <= n.Least && intervals[0].most >= n.Most
	if all || len(intervals) == 0 {
		return rows[:len(rows)*int(bit(all != negated))]
	}
	units, kinds, kept := n.Units(), n.Kinds(), 0
	for _, row := range rows {
		var inside uint8
		for _, i := range intervals {
			inside |= bit(uint64(units[row]-i.least) <= uint64(i.most-i.least))
		}
		rows[kept] = row
		kept += int(inside&bit(kinds[row] != 0) ^ bit(negated))
	}
	return rows[:kept]
}
