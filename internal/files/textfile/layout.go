package textfile

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// The delimiter and the header are detected from a sample at the start of a table, of at most this size.
const (
	sampleBytes = 256 << 10
	sampleRows  = 100
)

// layout is one way to read the start of a table: a delimiter, and the header that is found with that delimiter.
type layout struct {
	delimiter    string
	header       Row
	hasTitle     bool // there is text above the header
	recognised   bool // TableOptions.IsHeader accepts the header
	matchingRows int  // how many rows, from the header on, have as many cells as the header
}

// findLayout tries each delimiter on the sample, and returns the layout that fits the sample best.
func findLayout(sample string, delimiters []string, isHeader func([]string) bool) (layout, error) {
	var layouts []layout
	var firstErr error
	for _, delimiter := range delimiters {
		rows, err := sampleRecords(sample, delimiter)
		switch {
		case len(rows) > 0:
			layouts = append(layouts, layoutOf(rows, delimiter, isHeader))
		case err == nil:
			return layout{}, errors.New("the table has no header and no rows")
		case firstErr == nil:
			firstErr = err
		}
	}
	if len(layouts) == 0 {
		return layout{}, firstErr
	}

	slices.SortStableFunc(layouts, betterFirst)
	best := layouts[0]
	isTie := len(layouts) > 1 && betterFirst(best, layouts[1]) == 0
	if isTie && len(best.header.Cells) > 1 {
		return layout{}, fmt.Errorf("the columns could be separated by %q or by %q; say which with --delimiter",
			best.delimiter, layouts[1].delimiter)
	}
	return best, nil
}

// sampleRecords returns the well-formed records at the start of a sample, and the error of the first malformed record.
func sampleRecords(sample, delimiter string) (rows []Row, firstErr error) {
	records := newRecordReader(strings.NewReader(sample), delimiter)
	for range sampleRows {
		row, err := records.next()
		if _, malformed := errors.AsType[*RowError](err); malformed {
			if firstErr == nil {
				firstErr = err
			}
			continue
		}
		if err != nil {
			break
		}
		rows = append(rows, row)
	}
	return rows, firstErr
}

// layoutOf chooses the header among rows: the row that isHeader recognises, or else the first row that does not look
// like a title.
func layoutOf(rows []Row, delimiter string, isHeader func([]string) bool) layout {
	index := recognisedHeader(rows, isHeader)
	recognised := index >= 0
	if !recognised {
		index = likelyHeader(rows)
	}

	l := layout{delimiter: delimiter, header: rows[index], hasTitle: index > 0, recognised: recognised}
	for _, row := range rows[index:] {
		if len(row.Cells) == len(l.header.Cells) {
			l.matchingRows++
		}
	}
	return l
}

// recognisedHeader returns the index of the first row that isHeader accepts, or -1. There are two exceptions:
//
//   - A row with only one filled cell could be a title, so it is chosen only if no fuller row is accepted.
//   - A row is passed over if a row above it, with no blank line between them, has at least as many filled cells.
//     Such a row is data that happens to contain a word such as "host".
func recognisedHeader(rows []Row, isHeader func([]string) bool) int {
	if isHeader == nil {
		return -1
	}

	singleCellHeader := -1
	mostFilled := 0 // the most filled cells in any row since the last blank line
	for i, row := range rows {
		afterBlankLine := i > 0 && row.Line > rows[i-1].Line+1
		if afterBlankLine {
			mostFilled = 0
		}

		filled := countFilled(row.Cells)
		switch {
		case filled > max(mostFilled, 1) && isHeader(row.Cells):
			return i
		case singleCellHeader < 0 && mostFilled <= 1 && isHeader(row.Cells):
			singleCellHeader = i
		default:
			mostFilled = max(mostFilled, filled)
		}
	}
	return singleCellHeader
}

// likelyHeader returns the index of the first row that does not look like a title. A row looks like a title if it
// fills at most half as many cells as a typical row, or if it fills fewer cells and a blank line follows it.
func likelyHeader(rows []Row) int {
	typical := typicalFilledCells(rows)
	last := len(rows) - 1
	for i, row := range rows[:last] {
		filled := countFilled(row.Cells)
		blankLineFollows := rows[i+1].Line != row.Line+1
		isTitle := 2*filled <= typical || (filled < typical && blankLineFollows)
		if !isTitle {
			return i
		}
	}
	return last
}

// typicalFilledCells returns the most common number of filled cells in a row. In a tie, the larger number wins.
func typicalFilledCells(rows []Row) int {
	rowsWith := map[int]int{}
	typical := 0
	for _, row := range rows {
		filled := countFilled(row.Cells)
		rowsWith[filled]++
		if rowsWith[filled] > rowsWith[typical] || (rowsWith[filled] == rowsWith[typical] && filled > typical) {
			typical = filled
		}
	}
	return typical
}

func betterFirst(a, b layout) int { return slices.Compare(b.score(), a.score()) }

// score rates a layout by several criteria, the most important first. A header of one cell is no evidence for any
// delimiter, so all such layouts tie, and the first delimiter, the comma, is used.
func (l layout) score() []int {
	recognised := 0
	if l.recognised {
		recognised = 1
	}
	if len(l.header.Cells) == 1 {
		return []int{recognised}
	}
	return []int{recognised, l.matchingRows, len(l.header.Cells)}
}
