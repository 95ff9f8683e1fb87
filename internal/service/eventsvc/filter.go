package eventsvc

import (
	"context"
	"slices"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine/filter"
	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/encoding/terms"
)

// filterRows returns the rows that pass a filter. Like the other filters in this file, it overwrites rows with its
// result, and keeps the rows in ascending order.
func (q *query) filterRows(ctx context.Context, c *chunk, f filter.Filter, rows []uint16) []uint16 {
	if len(rows) == 0 || ctx.Err() != nil {
		return nil
	}
	switch f := f.(type) {
	case filter.All:
		for _, inner := range f {
			rows = q.filterRows(ctx, c, inner, rows)
		}
		return rows
	case filter.Any:
		// Each alternative is tried only on the rows that have failed all the earlier ones.
		failed := slices.Clone(rows)
		for _, inner := range f {
			failed = q.filterRows(ctx, c, filter.Not{Filter: inner}, failed)
		}
		return removeRows(rows, failed)
	case filter.Not:
		passed := q.filterRows(ctx, c, f.Filter, slices.Clone(rows))
		return removeRows(rows, passed)
	}
	return q.filterByComparison(c, f.(*filter.Comparison), rows)
}

func (q *query) filterByComparison(c *chunk, comparison *filter.Comparison, rows []uint16) []uint16 {
	if isSearch(comparison) {
		return filterByWords(searchedFields(q.table, c), rows, comparison)
	}
	field := c.field(comparison.Path)
	if field.Numbers != nil {
		if intervals, ok := matchingIntervals(field.Numbers, comparison); ok {
			return filterPacked(field.Numbers, rows, intervals, comparison.Op == filter.NE)
		}
	}
	return filterDictionary(field, rows, comparison.Holds)
}

// removeRows returns rows without unwanted, which must be a subset of rows.
func removeRows(rows, unwanted []uint16) []uint16 {
	kept := rows[:0]
	for _, row := range rows {
		if len(unwanted) > 0 && unwanted[0] == row {
			unwanted = unwanted[1:]
		} else {
			kept = append(kept, row)
		}
	}
	return kept
}

// oneIf returns 1 for true and 0 for false. The compiler turns it into code without a branch.
func oneIf(b bool) uint8 {
	if b {
		return 1
	}
	return 0
}

// filterDictionary returns the rows whose values satisfy holds, which it calls once for each code.
func filterDictionary(field *column.Field, rows []uint16, holds func([]rawjson.Value) bool) []uint16 {
	passes := mapCodes(field, rows, func(values []rawjson.Value) uint8 { return oneIf(holds(values)) })
	if !slices.Contains(passes, 1) {
		return nil
	}
	// Every row is written to rows[kept], but kept advances only if the row passes. This avoids an if, which the CPU
	// would often mispredict.
	codes := field.Codes()
	kept := 0
	for _, row := range rows {
		rows[kept] = row
		kept += int(passes[codes[row]])
	}
	return rows[:kept]
}

// filterByWords returns the rows that contain every word of a search. Each word may be in any of the fields.
func filterByWords(fields []*column.Field, rows []uint16, match *filter.Comparison) []uint16 {
	var scanner terms.Scanner
	// A set of words is a bit mask, with one bit for each word of the search.
	wordsIn := func(values []rawjson.Value) uint64 { return match.Found(&scanner, values) }
	wordsByRow := make([]uint64, int(rows[len(rows)-1])+1)
	for _, field := range fields {
		wordsByCode := mapCodes(field, rows, wordsIn)
		if slices.Max(wordsByCode) == 0 {
			continue
		}
		codes := field.Codes()
		for _, row := range rows {
			wordsByRow[row] |= wordsByCode[codes[row]]
		}
	}
	return slices.DeleteFunc(rows, func(row uint16) bool { return !match.AllFound(wordsByRow[row]) })
}

// interval is a range of a packed column's units, with both ends included.
type interval struct{ low, high int64 }

// matchingIntervals returns the ranges of units for which a comparison holds. For NE, it returns the ranges for which
// the comparison does not hold. ok is false if there are so many operands that filterDictionary would be faster.
//
// The ends of a range are found by binary search with rawjson.Compare, which also compares the values of a dictionary
// column. So the result cannot depend on how a column happens to be stored.
func matchingIntervals(packed *column.Numbers, c *filter.Comparison) (intervals []interval, ok bool) {
	const maxOperands = 16
	if c.Op == filter.Exists {
		return []interval{{packed.Min, packed.Max}}, true
	}
	minSign, maxSign := acceptedSigns(c.Op)
	for _, operand := range c.Operands {
		if operand.Type != gjson.Number {
			continue
		}
		if len(c.Operands) > maxOperands {
			return nil, false
		}
		sign := func(units int64) int {
			return rawjson.Compare(rawjson.Parse(column.FormatDecimal(units, packed.Scale)), operand)
		}
		if sign(packed.Max) < minSign || sign(packed.Min) > maxSign {
			continue
		}
		low := searchFirst(packed.Min, packed.Max, func(units int64) bool { return sign(units) >= minSign })
		high := searchLast(packed.Min, packed.Max, func(units int64) bool { return sign(units) <= maxSign })
		if low <= high {
			intervals = append(intervals, interval{low, high})
		}
	}
	return intervals, true
}

// acceptedSigns returns the range of results of rawjson.Compare(value, operand) that an operator accepts. Operators
// that do not order values, NE among them, are treated as equality.
func acceptedSigns(op filter.Op) (minSign, maxSign int) {
	switch op {
	case filter.LT:
		return -1, -1
	case filter.LE:
		return -1, 0
	case filter.GT:
		return 1, 1
	case filter.GE:
		return 0, 1
	}
	return 0, 0
}

// searchFirst returns the smallest number from low to high for which holds is true. holds must be true for high, and
// must stay true for all greater numbers once it is true.
func searchFirst(low, high int64, holds func(int64) bool) int64 {
	for low < high && !holds(low) {
		middle := low + int64(uint64(high-low)/2) // unsigned, because the difference may overflow an int64
		if holds(middle) {
			low++
			high = middle
		} else {
			low = middle + 1
		}
	}
	return low
}

// searchLast is the mirror image of searchFirst: it returns the greatest number for which holds is true. holds must be
// true for low.
func searchLast(low, high int64, holds func(int64) bool) int64 {
	// The complement ^n reverses the order of numbers, and unlike -n it cannot overflow.
	return ^searchFirst(^high, ^low, func(mirrored int64) bool { return holds(^mirrored) })
}

// filterPacked returns the rows whose number is in one of the intervals. If negated is set, it returns all the other
// rows, including those that have no number.
func filterPacked(packed *column.Numbers, rows []uint16, intervals []interval, negated bool) []uint16 {
	// If the column's smallest and greatest number decide the result, the column need not be unpacked.
	noneInside := len(intervals) == 0
	allInside := packed.Full && len(intervals) == 1 &&
		intervals[0].low <= packed.Min && intervals[0].high >= packed.Max
	switch {
	case allInside && !negated, noneInside && negated:
		return rows
	case allInside, noneInside:
		return rows[:0]
	}

	// As in filterDictionary, no branch depends on a row's value.
	units := packed.Units()
	kinds := packed.Kinds()
	kept := 0
	for _, row := range rows {
		var inside uint8
		for _, span := range intervals {
			// One unsigned comparison tests both ends, since a number below low wraps around to a huge one.
			inside |= oneIf(uint64(units[row]-span.low) <= uint64(span.high-span.low))
		}
		inside &= oneIf(kinds[row] != 0)
		rows[kept] = row
		kept += int(inside ^ oneIf(negated))
	}
	return rows[:kept]
}
