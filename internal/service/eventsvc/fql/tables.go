package fql

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/events"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/service/eventsvc"
)

// Table returns the name of the table that the caller means. That is the given name, unless r.Foxtrot is set. Foxtrot
// ignores case, so if no table has exactly the given name, Table then returns the name in lower case.
func (r Runner) Table(ctx context.Context, name string) string {
	if !r.Foxtrot {
		return name
	}
	name = strings.TrimSpace(name)
	lowerCase := strings.ToLower(name)
	if name == lowerCase {
		return name
	}
	// The error can be ignored, because the query that follows checks the caller's permission again.
	exists, _ := cluster.Read(ctx, r.Session, events.ReadScope(name), func(state kv.Reader) (bool, error) {
		return events.Find(state, name) != nil, nil
	})
	if exists {
		return name
	}
	return lowerCase
}

// Tables returns the tables that the caller may read.
func (r Runner) Tables(ctx context.Context) ([]*events.Table, error) {
	anyTable := access.Partly(events.ReadScope(""))
	return cluster.Read(ctx, r.Session, anyTable, func(state kv.Reader) ([]*events.Table, error) {
		return events.Tables(state, r.Session.Caller()), nil
	})
}

// showTables answers "show tables" with each table's name and its TTL in days.
func (r Runner) showTables(ctx context.Context) (*Result, error) {
	tables, err := r.Tables(ctx)
	if err != nil {
		return nil, err
	}
	rows := make([]eventsvc.Row, len(tables))
	for i, table := range tables {
		var ttlDays rawjson.Value
		if table.TTL != nil {
			ttlDays = rawjson.Float(float64(*table.TTL) / float64(24*time.Hour))
		}
		rows[i] = eventsvc.Row{rawjson.String(table.Name), ttlDays}
	}
	return NewResult("show_tables", []string{"name", "ttl"}, rows), nil
}

// describe answers "desc TABLE" with the path and the types of each field.
func (r Runner) describe(ctx context.Context, table string) (*Result, error) {
	catalog, err := r.Service.Fields(ctx, r.Session, table)
	if err != nil {
		return nil, err
	}
	var rows []eventsvc.Row
	for _, path := range slices.Sorted(maps.Keys(catalog)) {
		typeName := cmp.Or(TypeName(catalog[path]), "NULL")
		rows = append(rows, eventsvc.Row{rawjson.String(path), rawjson.String(typeName)})
	}
	return NewResult("desc", []string{"field", "type"}, rows), nil
}

var foxtrotTypes = []struct {
	bit  column.Types
	name string
}{
	{column.String, "STRING"},
	{column.Integer, "LONG"},
	{column.Float, "DOUBLE"},
	{column.Boolean, "BOOLEAN"},
	{column.Object, "OBJECT"},
}

// TypeName returns Foxtrot's names for the types that a field has held, joined by "|", or "" if there are none.
// A field that has held both integers and fractions is only a DOUBLE.
func TypeName(types column.Types) string {
	if types&column.Float != 0 {
		types &^= column.Integer
	}
	var names []string
	for _, t := range foxtrotTypes {
		if types&t.bit != 0 {
			names = append(names, t.name)
		}
	}
	return strings.Join(names, "|")
}
