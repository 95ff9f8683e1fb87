// Package fql parses and runs FQL, the SQL-like language for querying events. FQL comes from Foxtrot, the event
// analytics system whose API Graft also serves. Package where parses the conditions, and package eventsvc executes
// the queries.
//
// Start at Runner.Run. It parses a statement (grammar.go), and select.go then picks one of three plans: a list of
// events (list.go), groups with aggregates (groups.go), or aggregates over time (timeline.go). For the last two,
// layout.go applies having, order by and limit. Every statement gives a Result (result.go).
package fql

import (
	"context"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/internal/encoding/where"
	"github.com/graft/graft/internal/service/eventsvc"
)

// Runner runs FQL statements for one caller.
type Runner struct {
	Service *eventsvc.Service
	Session *cluster.Session
	// Stream makes a list of events load one page at a time, as the caller reads Result.Rows. The statement's limit may
	// then be of any size.
	Stream bool
	// Foxtrot turns on Foxtrot's behaviour wherever it differs from Graft's:
	//
	//   - A query over time covers only the last day, unless it has a condition on time.
	//   - An event that lacks a grouped field is in no group, and keys that look alike as text are one group.
	//   - "select *" includes the parts of the date.
	//   - A table's name may be written in any case.
	Foxtrot bool
}

// Run parses and runs one statement.
func (r Runner) Run(ctx context.Context, text string) (*Result, error) {
	source := where.Source{Text: text, Kind: "query", Advice: statementAdvice}
	parsed, err := statementParser.Parse(source)
	switch {
	case err != nil:
		return nil, err
	case parsed.Show:
		return r.showTables(ctx)
	case parsed.Select == nil:
		return r.describe(ctx, r.Table(ctx, where.UnquotePath(parsed.Describe)))
	}

	table := r.Table(ctx, where.UnquotePath(parsed.Select.From))
	q := &query{runner: r, source: source, statement: parsed.Select, names: r.Names(ctx, table)}
	result, err := q.run(ctx)
	if q.names.Err != nil {
		return nil, q.names.Err
	}
	return result, err
}
