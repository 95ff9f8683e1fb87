package textfile

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// The delimiter and the header are found from this much of a table's start.
const (
	sampleBytes = 256 << 10
	sampleRows  = 100
)

// layout is one way to read the start of a table.
type layout struct {
	delimiter  string
	header     Row
	titled     bool // there is text above the header
	recognised bool // TableOptions.IsHeader accepts the header
	agreeing   int  // rows that are as wide as the header, with it
}

// findLayout tries each delimiter on the sample, and returns the layout that explains it best.
func findLayout(sample string, delimiters []string, isHeader func([]string) bool) (layout, error) {
	var layouts []layout
	var firstErr error
	for _, delimiter := range delimiters {
		rows, err := sampleRecords(sample, delimiter)
		firstErr = cmp.Or(firstErr, err)
		if len(rows) == 0 && err == nil {
			return layout{}, errors.New("the table has no header and no rows")
		}
		if len(rows) > 0 {
			layouts = append(layouts, layoutOf(rows, delimiter, isHeader))
		}
	}
	if len(layouts) == 0 {
		return layout{}, firstErr
	}
	slices.SortStableFunc(layouts, betterFirst)
	best := layouts[0]
	if len(layouts) > 1 && len(best.header.Cells) > 1 && betterFirst(best, layouts[1]) == 0 {
		return layout{}, fmt.Errorf("the columns could be separated by %q or by %q; say which with --delimiter",
			best.delimiter, layouts[1].delimiter)
	}
	return best, nil
}

// sampleRecords returns the first records that can be read, and the error of the first that cannot.
func sampleRecords(sample, delimiter string) (rows []Row, firstErr error) {
	records := newRecordReader(strings.NewReader(sample), delimiter)
	for range sampleRows {
		row, err := records.next()
		if _, bad := errors.AsType[*RowError](err); bad {
			firstErr = cmp.Or(firstErr, err)
			continue
		}
		if err != nil {
			break
		}
		rows = append(rows, row)
	}
	return rows, firstErr
}

// layoutOf picks the header among rows: the one that the caller recognises, or else the likeliest.
func layoutOf(rows []Row, delimiter string, isHeader func([]string) bool) layout {
	at := recognisedHeader(rows, isHeader)
	l := layout{delimiter: delimiter, recognised: at >= 0}
	if !l.recognised {
		at = likelyHeader(rows)
	}
	l.header, l.titled = rows[at], at > 0
	for _, row := range rows[at:] {
		if len(row.Cells) == len(l.header.Cells) {
			l.agreeing++
		}
	}
	return l
}

// recognisedHeader returns the index of the first row that isHeader accepts, or -1. A row of one
// cell could be a title, so it is the last resort. A row under one that is as full is data that
// happens to hold a word such as "host".
func recognisedHeader(rows []Row, isHeader func([]string) bool) int {
	if isHeader == nil {
		return -1
	}
	single := -1
	fullest := 0 // of the rows since the last blank line
	for i, row := range rows {
		if i > 0 && row.Line > rows[i-1].Line+1 {
			fullest = 0
		}
		switch n := filled(row.Cells); {
		case n > max(fullest, 1) && isHeader(row.Cells):
			return i
		case single < 0 && fullest <= 1 && isHeader(row.Cells):
			single = i
		default:
			fullest = max(fullest, n)
		}
	}
	return single
}

// likelyHeader returns the index of the first row that does not look like a title. A title fills at
// most half as many cells as the usual row, or fewer than it and has a blank line below.
func likelyHeader(rows []Row) int {
	counts, usual := map[int]int{}, 0
	for _, row := range rows {
		n := filled(row.Cells)
		if counts[n]++; counts[n] > counts[usual] || counts[n] == counts[usual] && n > usual {
			usual = n
		}
	}
	for i, row := range rows[:len(rows)-1] {
		if n := filled(row.Cells); n >= usual || 2*n > usual && rows[i+1].Line == row.Line+1 {
			return i
		}
	}
	return len(rows) - 1
}

func betterFirst(a, b layout) int { return slices.Compare(b.merit(), a.merit()) }

// merit lists what speaks for a layout, the weightiest first. A header of one cell is no evidence
// for any delimiter, so such layouts tie and the first delimiter, the comma, is used.
func (l layout) merit() []int {
	recognised := 0
	if l.recognised {
		recognised = 1
	}
	if len(l.header.Cells) == 1 {
		return []int{recognised}
	}
	return []int{recognised, l.agreeing, len(l.header.Cells)}
}
