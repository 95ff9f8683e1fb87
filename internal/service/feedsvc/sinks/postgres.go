package sinks

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/propagation"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/service/feedsvc"
)

// Table is one in PostgreSQL.
type Table struct {
	URL       string  `cbor:"1,keyasint"`
	Schema    *string `cbor:"2,keyasint,omitempty"`
	Table     string  `cbor:"3,keyasint"`
	KeyColumn string  `cbor:"4,keyasint"`
}

// fenceTable has for each sink the last epoch that has written, so that an earlier leader's write cannot come late.
const fenceTable = "graft_sinks"

func (t Table) quoted(name string) string {
	if t.Schema == nil {
		return pgx.Identifier{name}.Sanitize()
	}
	return pgx.Identifier{*t.Schema, name}.Sanitize()
}

// rows is a mapping as a table takes it: with none, the record is in one column.
func rows(m mapping) mapping {
	if len(m) == 0 {
		return mapping{{From: "_record", To: new("record")}}
	}
	return m
}

func columnsOf(m mapping) []string {
	sample := json.RawMessage("{}")
	for _, field := range rows(m) {
		sample, _ = rawjson.Patch(sample, destination(field), []byte("1")) // check has seen to that
	}
	return slices.Sorted(maps.Keys(rawjson.Merge(sample)))
}

// check returns what may be shown of it.
func (t Table) check(m mapping) (string, error) {
	const maxNameBytes, maxURLBytes = 63, 8 << 10
	config, err := pgx.ParseConfig(t.URL)
	if err != nil || !strings.HasPrefix(t.URL, "postgres") || len(t.URL) > maxURLBytes {
		return "", fault.New(fault.BadInput, "the URL must be like postgres://USER:PASSWORD@HOST:5432/DATABASE?sslmode=verify-full")
	}
	for _, name := range append(columnsOf(m), t.Table, t.KeyColumn, *cmp.Or(t.Schema, &t.Table)) {
		if name == "" || len(name) > maxNameBytes || strings.ContainsRune(name, 0) {
			return "", fault.New(fault.BadInput, "the name %s must have 1 to %d bytes in PostgreSQL", fault.Quote(name), maxNameBytes)
		}
	}
	if slices.Contains(columnsOf(m), t.KeyColumn) || t.Table == fenceTable {
		return "", fault.New(fault.BadInput, "the column %s gets the key, and the table %s is Graft's own: take another name", fault.Quote(t.KeyColumn), fenceTable)
	}
	return fmt.Sprintf("%s:%d/%s/%s", config.Host, config.Port, config.Database, t.quoted(t.Table)), nil
}

type table struct {
	conn    *pgx.Conn
	mapping mapping
	epoch   string
	// The name of the key's column, and statements.
	keyColumn, fence, clear, remove, removeUnder, upsert string
}

func openTable(ctx context.Context, to Table, sink *propagation.Sink, epoch string) (target, error) {
	ctx, cancel := context.WithTimeout(ctx, deliveryTimeout)
	defer cancel()
	config, err := pgx.ParseConfig(to.URL)
	if err != nil {
		return nil, errors.New("its URL cannot be used on this node")
	}
	// Nothing is prepared, so a table can be altered, and a leader that is paused holds its locks only for a while.
	config.DefaultQueryExecMode = pgx.QueryExecModeExec
	conn, err := pgx.ConnectConfig(ctx, config)
	if err != nil {
		return nil, err
	}
	name, fences, key := to.quoted(to.Table), to.quoted(fenceTable), pgx.Identifier{to.KeyColumn}.Sanitize()
	columns, definitions, updates := key, key+" text primary key", ""
	for _, column := range columnsOf(sink.Mapping) {
		column = pgx.Identifier{column}.Sanitize()
		columns, definitions, updates = columns+", "+column, definitions+", "+column+" jsonb", updates+", "+column+" = excluded."+column
	}
	t := &table{
		conn: conn, mapping: rows(sink.Mapping), epoch: epoch, keyColumn: to.KeyColumn,
		fence:       "insert into " + fences + ` as f (sink, epoch) values ($1, $2) on conflict (sink) do update set epoch = excluded.epoch where f.epoch <= excluded.epoch collate "C"`,
		clear:       "delete from " + name,
		remove:      "delete from " + name + " where " + key + " = any ($1)",
		removeUnder: "delete from " + name + " where starts_with(" + key + ", $1)",
		upsert:      "insert into " + name + " (" + columns + ") select " + columns + " from jsonb_populate_recordset(null::" + name + ", $1::jsonb) on conflict (" + key + ") do update set" + updates[1:],
	}
	if err := cmp.Or(t.create(ctx, name, definitions), t.create(ctx, fences, "sink text primary key, epoch text not null")); err != nil {
		t.close()
		return nil, err
	}
	return t, nil
}

// create looks first, since even "if not exists" takes the right to create.
func (t *table) create(ctx context.Context, name, definitions string) error {
	var exists bool
	err := t.conn.QueryRow(ctx, "select to_regclass($1) is not null", name).Scan(&exists)
	if err == nil && !exists {
		_, err = t.conn.Exec(ctx, "create table if not exists "+name+" ("+definitions+")")
	}
	return err
}

func (t *table) close() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	_ = t.conn.Close(ctx) // it is gone either way
}

// escape matches those in JSON, one after another.
var escape = regexp.MustCompile(`\\u0000|\\.`)

// storable replaces what PostgreSQL cannot hold in text.
func storable(key string) string {
	return strings.ToValidUTF8(strings.ReplaceAll(key, "\x00", "\ufffd"), "\ufffd")
}

func (t *table) deliver(ctx context.Context, d delivery) (bool, error) {
	return false, pgx.BeginFunc(ctx, t.conn, func(tx pgx.Tx) error {
		if _, err := tx.Exec(ctx, "set local idle_in_transaction_session_timeout = '10s'"); err != nil {
			return err
		}
		if fenced, err := tx.Exec(ctx, t.fence, d.Name, t.epoch); err != nil || fenced.RowsAffected() == 0 {
			return cmp.Or(err, errors.New("a later leader, or another cluster, has written for a sink of this name: see the table "+fenceTable))
		}
		return tx.SendBatch(ctx, t.statements(d)).Close()
	})
}

// statements leave each key as its last change does.
func (t *table) statements(d delivery) *pgx.Batch {
	batch, last := &pgx.Batch{}, map[string]*feedsvc.Change{} // nil deletes
	if d.reset {
		batch.Queue(t.clear)
	}
	for _, c := range d.changes {
		switch key := storable(c.Key); {
		case feedsvc.IsOfMany(c.Change) && c.Gone():
			maps.DeleteFunc(last, func(other string, _ *feedsvc.Change) bool { return strings.HasPrefix(other, key+"/") })
			batch.Queue(t.removeUnder, key+"/")
		case feedsvc.IsOfMany(c.Change):
		default:
			if last[storable(cmp.Or(c.OldKey, c.Key))], last[key] = nil, nil; !c.Gone() {
				last[key] = c
			}
		}
	}
	gone, written := []string{}, [][]byte{}
	for _, key := range slices.Sorted(maps.Keys(last)) {
		if c := last[key]; c == nil {
			gone = append(gone, key)
		} else {
			written = append(written, rawjson.Merge(t.mapping.apply(c, c.After), rawjson.MustEncode(map[string]string{t.keyColumn: key})).JSON())
		}
	}
	batch.Queue(t.remove, gone)
	batch.Queue(t.upsert, escape.ReplaceAllStringFunc("["+string(bytes.Join(written, []byte(",")))+"]", func(found string) string {
		return strings.Replace(found, "u0000", "ufffd", 1)
	}))
	return batch
}
