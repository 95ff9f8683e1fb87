package sinks

import (
	"bytes"
	"context"
	"errors"
	"maps"
	"regexp"
	"slices"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"github.com/graft/graft/engine/propagation"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/service/feedsvc"
)

// postgresTarget keeps a table in PostgreSQL equal to the records that a sink selects.
type postgresTarget struct {
	conn      *pgx.Conn
	sql       statements
	mapping   mapping
	keyColumn string
	// epoch is the fencing token, which is checked against fenceTable. A later epoch sorts later as a string.
	epoch string
}

// openPostgres connects to a database, and creates the sink's table and the fence table if they are missing.
func openPostgres(ctx context.Context, to Table, sink *propagation.Sink, epoch string) (target, error) {
	ctx, cancel := context.WithTimeout(ctx, deliveryTimeout)
	defer cancel()
	config, err := pgx.ParseConfig(to.URL)
	if err != nil {
		return nil, errors.New("its URL cannot be used on this node")
	}
	// No statement is prepared, so the table can be altered while the sink runs.
	config.DefaultQueryExecMode = pgx.QueryExecModeExec
	conn, err := pgx.ConnectConfig(ctx, config)
	if err != nil {
		return nil, err
	}

	t := &postgresTarget{
		conn:      conn,
		sql:       to.statements(sink.Mapping),
		mapping:   rowMapping(sink.Mapping),
		keyColumn: to.KeyColumn,
		epoch:     epoch,
	}
	err = t.createIfMissing(ctx, to.quoted(to.Table), to.columnDefinitions(sink.Mapping))
	if err == nil {
		err = t.createIfMissing(ctx, to.quoted(fenceTable), "sink text primary key, epoch text not null")
	}
	if err != nil {
		t.close()
		return nil, err
	}
	return t, nil
}

// createIfMissing creates a table unless it exists. It looks for the table first, because "create table if not exists"
// needs the privilege to create tables even if the table is there.
func (t *postgresTarget) createIfMissing(ctx context.Context, name, definitions string) error {
	var exists bool
	err := t.conn.QueryRow(ctx, "select to_regclass($1) is not null", name).Scan(&exists)
	if err != nil || exists {
		return err
	}
	_, err = t.conn.Exec(ctx, "create table if not exists "+name+" ("+definitions+")")
	return err
}

func (t *postgresTarget) close() {
	ctx, cancel := context.WithTimeout(context.Background(), time.Second)
	defer cancel()
	_ = t.conn.Close(ctx) // the connection is gone either way
}

var errFenced = errors.New(
	"a later leader, or another cluster, has written for a sink of this name: see the table " + fenceTable)

func (t *postgresTarget) deliver(ctx context.Context, d delivery) (bool, error) {
	return false, pgx.BeginFunc(ctx, t.conn, func(tx pgx.Tx) error {
		// A leader that hangs in mid-transaction must not keep its locks for long.
		if _, err := tx.Exec(ctx, "set local idle_in_transaction_session_timeout = '10s'"); err != nil {
			return err
		}
		fenced, err := tx.Exec(ctx, t.sql.fence, d.Name, t.epoch)
		if err != nil {
			return err
		}
		if fenced.RowsAffected() == 0 {
			return errFenced
		}
		return tx.SendBatch(ctx, t.batchOf(d)).Close()
	})
}

// batchOf returns the SQL statements that apply a delivery to the table. For each key, only the last change counts.
func (t *postgresTarget) batchOf(d delivery) *pgx.Batch {
	batch := &pgx.Batch{}
	if d.reset {
		batch.Queue(t.sql.clear)
	}

	last := map[string]*feedsvc.Change{} // by key; nil stands for a row to delete
	for _, c := range d.changes {
		key := storableKey(c.Key)
		if feedsvc.IsOfMany(c.Change) {
			if c.Gone() {
				isUnder := func(other string, _ *feedsvc.Change) bool { return strings.HasPrefix(other, key+"/") }
				maps.DeleteFunc(last, isUnder)
				batch.Queue(t.sql.removeUnder, key+"/")
			}
			continue
		}
		if c.OldKey != "" {
			last[storableKey(c.OldKey)] = nil
		}
		if c.Gone() {
			last[key] = nil
		} else {
			last[key] = c
		}
	}

	deleted := []string{}
	var rows [][]byte
	for _, key := range slices.Sorted(maps.Keys(last)) {
		if last[key] == nil {
			deleted = append(deleted, key)
		} else {
			rows = append(rows, t.rowOf(key, last[key]))
		}
	}
	batch.Queue(t.sql.remove, deleted)
	batch.Queue(t.sql.upsert, storableJSON("["+string(bytes.Join(rows, []byte(",")))+"]"))
	return batch
}

// rowOf returns a row as a JSON object, whose keys are the columns.
func (t *postgresTarget) rowOf(key string, c *feedsvc.Change) []byte {
	keyColumn := rawjson.MustEncode(map[string]string{t.keyColumn: key})
	return rawjson.Merge(t.mapping.apply(c, c.After), keyColumn).JSON()
}

// storableKey replaces what PostgreSQL cannot hold in text: NUL, and bytes that are not UTF-8.
func storableKey(key string) string {
	return strings.ToValidUTF8(strings.ReplaceAll(key, "\x00", "\ufffd"), "\ufffd")
}

// jsonEscape matches every escape in JSON, and not only \u0000. Otherwise \\u0000, which is an escaped backslash
// followed by the text u0000, would be mistaken for NUL.
var jsonEscape = regexp.MustCompile(`\\u0000|\\.`)

// storableJSON replaces each NUL, which PostgreSQL cannot hold in jsonb.
func storableJSON(text string) string {
	return jsonEscape.ReplaceAllStringFunc(text, func(escape string) string {
		return strings.Replace(escape, "u0000", "ufffd", 1)
	})
}
