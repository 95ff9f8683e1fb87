package sinks

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/jackc/pgx/v5"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// fenceTable names the table that records the epoch (the fencing token) of each sink's last write. A write with an
// earlier epoch is refused, so a former leader's late write cannot undo a newer one.
const fenceTable = "graft_sinks"

// Table is a sink's target in PostgreSQL.
type Table struct {
	URL       string  `cbor:"1,keyasint"`
	Schema    *string `cbor:"2,keyasint,omitempty"`
	Table     string  `cbor:"3,keyasint"`
	KeyColumn string  `cbor:"4,keyasint"`
}

// quoted returns the name of a table in the target's schema, quoted for SQL.
func (t Table) quoted(name string) string {
	if t.Schema == nil {
		return pgx.Identifier{name}.Sanitize()
	}
	return pgx.Identifier{*t.Schema, name}.Sanitize()
}

// rowMapping returns the mapping from a record to a row. If the sink has none, the whole record goes into one column.
func rowMapping(m mapping) mapping {
	if len(m) == 0 {
		return mapping{{From: "_record", To: new("record")}}
	}
	return m
}

// columnsOf returns the columns that a mapping fills, sorted. A path such as a.b fills the column a.
func columnsOf(m mapping) []string {
	sample := json.RawMessage("{}")
	for _, field := range rowMapping(m) {
		sample, _ = rawjson.Patch(sample, destination(field), []byte("1")) // mapping.check has tried each path
	}
	return slices.Sorted(maps.Keys(rawjson.Merge(sample)))
}

// check validates the target, and returns a description of it that leaves out the password.
func (t Table) check(m mapping) (string, error) {
	const maxNameBytes, maxURLBytes = 63, 8 << 10
	config, err := pgx.ParseConfig(t.URL)
	if err != nil || !strings.HasPrefix(t.URL, "postgres") || len(t.URL) > maxURLBytes {
		return "", fault.New(fault.BadInput,
			"the URL must be like postgres://USER:PASSWORD@HOST:5432/DATABASE?sslmode=verify-full")
	}

	names := append(columnsOf(m), t.Table, t.KeyColumn)
	if t.Schema != nil {
		names = append(names, *t.Schema)
	}
	for _, name := range names {
		if name == "" || len(name) > maxNameBytes || strings.ContainsRune(name, 0) {
			return "", fault.New(fault.BadInput,
				"the name %s must have 1 to %d bytes in PostgreSQL", fault.Quote(name), maxNameBytes)
		}
	}
	if slices.Contains(columnsOf(m), t.KeyColumn) || t.Table == fenceTable {
		return "", fault.New(fault.BadInput,
			"the column %s gets the key, and the table %s is Graft's own: take another name",
			fault.Quote(t.KeyColumn), fenceTable)
	}
	return fmt.Sprintf("%s:%d/%s/%s", config.Host, config.Port, config.Database, t.quoted(t.Table)), nil
}

// statements are the SQL for one table.
type statements struct {
	// fence stores the epoch $2 for the sink $1. It changes no row if a later epoch is already stored.
	fence string
	// clear deletes all rows. remove deletes the rows whose keys are in the list $1, and removeUnder deletes the rows
	// whose keys start with $1.
	clear, remove, removeUnder string
	// upsert inserts or updates the rows that are given as the JSON array $1.
	upsert string
}

func (t Table) statements(m mapping) statements {
	table := t.quoted(t.Table)
	key := pgx.Identifier{t.KeyColumn}.Sanitize()
	columns := []string{key}
	var updates []string
	for _, name := range columnsOf(m) {
		column := pgx.Identifier{name}.Sanitize()
		columns = append(columns, column)
		updates = append(updates, column+" = excluded."+column)
	}

	const fence = `insert into %s as f (sink, epoch) values ($1, $2)
		on conflict (sink) do update set epoch = excluded.epoch where f.epoch <= excluded.epoch collate "C"`
	const upsert = `insert into %[1]s (%[2]s) select %[2]s from jsonb_populate_recordset(null::%[1]s, $1::jsonb)
		on conflict (%[3]s) do update set %[4]s`
	return statements{
		fence:       fmt.Sprintf(fence, t.quoted(fenceTable)),
		clear:       fmt.Sprintf("delete from %s", table),
		remove:      fmt.Sprintf("delete from %s where %s = any ($1)", table, key),
		removeUnder: fmt.Sprintf("delete from %s where starts_with(%s, $1)", table, key),
		upsert:      fmt.Sprintf(upsert, table, strings.Join(columns, ", "), key, strings.Join(updates, ", ")),
	}
}

// columnDefinitions returns the SQL that defines the columns, for creating the table if it is missing.
func (t Table) columnDefinitions(m mapping) string {
	definitions := []string{pgx.Identifier{t.KeyColumn}.Sanitize() + " text primary key"}
	for _, name := range columnsOf(m) {
		definitions = append(definitions, pgx.Identifier{name}.Sanitize()+" jsonb")
	}
	return strings.Join(definitions, ", ")
}
