package fql

import (
	"iter"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/service/eventsvc"
)

// Result is the answer to a statement: a table with named columns.
type Result struct {
	// Opcode is Foxtrot's name for the kind of query, such as "group" or "histogram".
	Opcode  string
	Columns []string
	// Times lists the indexes of the columns whose values are epoch milliseconds.
	Times []int
	// Rows may be iterated only once. If it yields an error, no row follows.
	Rows iter.Seq2[eventsvc.Row, error]
}

// NewResult returns a Result for rows that are already in memory.
func NewResult(opcode string, columns []string, rows []eventsvc.Row) *Result {
	eachRow := func(yield func(eventsvc.Row, error) bool) {
		for _, row := range rows {
			if !yield(row, nil) {
				return
			}
		}
	}
	return &Result{Opcode: opcode, Columns: columns, Rows: eachRow}
}

// Collect reads all the rows into memory. It fails for a result that is too large for that.
func (r *Result) Collect() ([]eventsvc.Row, error) {
	const maxCells = 2_500_000
	var rows []eventsvc.Row
	for row, err := range r.Rows {
		if err != nil {
			return nil, err
		}
		rows = append(rows, row)
		if len(rows)*len(row) > maxCells {
			return nil, fault.New(fault.LimitExceeded,
				"the result has more than %d cells: lower its limit, or download it as CSV", maxCells)
		}
	}
	return rows, nil
}
