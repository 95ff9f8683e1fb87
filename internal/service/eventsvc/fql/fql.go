// Package fql reads and runs FQL, Foxtrot's query language for events.
package fql

import (
	"cmp"
	"context"
	"iter"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/events"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/encoding/where"
	"github.com/graft/graft/internal/service/eventsvc"
)

// Runner runs queries for one caller.
type Runner struct {
	Service *eventsvc.Service
	Session *cluster.Session
	// Stream lets a plain select have any limit.
	Stream bool
	// Foxtrot has queries answered as that does: figures over time are of the last day unless a condition is about
	// time, events that lack a key are in no group, a star has the parts of the date, and table names have no case.
	Foxtrot bool
}

// Result is a table. Its rows may be read only once, and an error ends them.
type Result struct {
	// Opcode is Foxtrot's name for the kind of query.
	Opcode  string
	Columns []string
	// Times are the columns that have epoch milliseconds.
	Times []int
	Rows  iter.Seq2[eventsvc.Row, error]
}

// TableOf returns a Result of rows that are at hand.
func TableOf(opcode string, columns []string, rows []eventsvc.Row) *Result {
	return &Result{Opcode: opcode, Columns: columns, Rows: func(yield func(eventsvc.Row, error) bool) {
		for i := 0; i < len(rows) && yield(rows[i], nil); {
			i++
		}
	}}
}

// Collect returns all rows.
func (r *Result) Collect() (rows []eventsvc.Row, _ error) {
	const maxCells = 2_500_000
	for row, err := range r.Rows {
		if rows = append(rows, row); err != nil {
			return nil, err
		} else if len(rows)*len(row) > maxCells {
			return nil, fault.New(fault.LimitExceeded, "the result has more than %d cells: lower its limit, or download it as CSV", maxCells)
		}
	}
	return rows, nil
}

// Run runs a query.
func (r Runner) Run(ctx context.Context, text string) (*Result, error) {
	s := where.Source{Text: text, Kind: "query", Advice: statementAdvice}
	tree, err := statementParser.Parse(s)
	switch {
	case err != nil:
		return nil, err
	case tree.Show:
		return r.showTables(ctx)
	case tree.Select == nil:
		return r.describe(ctx, r.Table(ctx, where.UnquotePath(tree.Describe)))
	}
	q := &query{Runner: r, selectStatement: tree.Select, Source: s, Names: r.Names(ctx, r.Table(ctx, where.UnquotePath(tree.Select.From)))}
	result, err := q.run(ctx)
	return result, cmp.Or(q.Err, err)
}

// Table returns the name of the table that is meant.
func (r Runner) Table(ctx context.Context, name string) string {
	if !r.Foxtrot {
		return name
	}
	name, exists := strings.TrimSpace(name), false
	if name != strings.ToLower(name) {
		_ = r.Session.Read(ctx, events.ReadScope(name), func(state kv.Reader) error { // what follows is refused too
			exists = events.Find(state, name) != nil
			return nil
		})
	}
	if exists {
		return name
	}
	return strings.ToLower(name)
}

// Tables returns those that the caller may read.
func (r Runner) Tables(ctx context.Context) (tables []*events.Table, err error) {
	err = r.Session.Read(ctx, access.Partly(events.ReadScope("")), func(state kv.Reader) error {
		tables = events.Tables(state, r.Session.Caller())
		return nil
	})
	return tables, err
}

func (r Runner) showTables(ctx context.Context) (*Result, error) {
	tables, err := r.Tables(ctx)
	rows := make([]eventsvc.Row, len(tables))
	for i, t := range tables {
		if rows[i] = (eventsvc.Row{rawjson.String(t.Name), {}}); t.TTL != nil {
			rows[i][1] = rawjson.Float(float64(*t.TTL) / float64(24*time.Hour))
		}
	}
	return TableOf("show_tables", []string{"name", "ttl"}, rows), err
}

// TypeName returns Foxtrot's name for a field's types, or "" if it has held nothing.
func TypeName(types column.Types) string {
	var names []string
	if types&column.Float != 0 {
		types &^= column.Integer
	}
	for i, name := range []string{"STRING", "LONG", "DOUBLE", "BOOLEAN", "OBJECT"} {
		if types&(1<<i) != 0 {
			names = append(names, name)
		}
	}
	return strings.Join(names, "|")
}

func (r Runner) describe(ctx context.Context, table string) (*Result, error) {
	catalog, err := r.Service.Fields(ctx, r.Session, table)
	var rows []eventsvc.Row
	for _, path := range slices.Sorted(maps.Keys(catalog)) {
		rows = append(rows, eventsvc.Row{rawjson.String(path), rawjson.String(cmp.Or(TypeName(catalog[path]), "NULL"))})
	}
	return TableOf("desc", []string{"field", "type"}, rows), err
}
