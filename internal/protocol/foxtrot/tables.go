package foxtrot

import (
	"cmp"
	"maps"
	"net/http"
	"slices"
	"strings"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/events"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/service/eventsvc/fql"
)

const day = 24 * time.Hour

// tableBody returns a table in Foxtrot's form. Foxtrot's storage settings get constant values, and
// "seggregatedBackend" is Foxtrot's own spelling.
func tableBody(t *events.Table) object {
	body := object{"name": t.Name, "seggregatedBackend": false, "defaultRegions": 4}
	if t.TTL != nil {
		body["ttl"] = (*t.TTL + day - 1) / day // in days, rounded up
	}
	return body
}

// putTable changes or creates a table. If exists is true, it changes the table named in the URL's path. Otherwise it
// creates the table named in the body.
func (c *call) putTable(exists bool) (*events.Table, error) {
	const maxDays = 36_500
	var given struct {
		Name string
		TTL  *int64
	}
	if err := c.decode(&given); err != nil {
		return nil, err
	}

	name := c.Table(c.Context(), cmp.Or(c.PathValue("table"), given.Name))
	command := events.PutTable{TableName: events.TableName{Table: name}, SetTTL: given.TTL != nil, IfExists: &exists}
	if given.TTL != nil {
		command.TTL = new(time.Duration(*given.TTL) * day)
	}
	err := fault.CheckRange("ttl, in days,", given.TTL, 1, maxDays)
	if err == nil {
		err = command.Validate()
	}
	if err != nil {
		return nil, invalid(http.StatusUnprocessableEntity, err.Error())
	}

	table, err := cluster.Write(c.Context(), c.Session, command)
	err = asTableNotFound(err, name)
	err = translate(err, http.StatusConflict, object{"code": "TABLE_ALREADY_EXISTS", "table": name}, fault.Conflict)
	return table, err
}

func (c *call) createTable() error {
	t, err := c.putTable(false)
	if err != nil {
		return err
	}
	return c.reply(http.StatusOK, tableBody(t))
}

func (c *call) updateTable() error {
	_, err := c.putTable(true)
	return err
}

func (c *call) deleteTable() error {
	command := events.DeleteTable{TableName: events.TableName{Table: c.table()}}
	if _, err := cluster.Write(c.Context(), c.Session, command); err != nil {
		return err
	}
	return c.reply(http.StatusNoContent, nil)
}

func (c *call) getTable() error {
	name := c.table()
	t, err := cluster.Read(c.Context(), c.Session, events.ReadScope(name), func(r kv.Reader) (*events.Table, error) {
		return events.Need(r, name)
	})
	if err != nil {
		return asTableNotFound(err, name)
	}
	return c.reply(http.StatusOK, tableBody(t))
}

func (c *call) listTables() error {
	tables, err := c.Tables(c.Context())
	if err != nil {
		return err
	}
	bodies := []object{}
	for _, t := range tables {
		bodies = append(bodies, tableBody(t))
	}
	return c.reply(http.StatusOK, bodies)
}

// fields lists the fields of a table with their types. For a field that has had several types, it lists only the
// first type that fql.TypeName names.
func (c *call) fields(table string) (object, error) {
	catalog, err := c.Service.Fields(c.Context(), c.Session, table)
	if err != nil {
		return nil, err
	}
	mappings := []object{}
	for _, path := range slices.Sorted(maps.Keys(catalog)) {
		firstType, _, _ := strings.Cut(fql.TypeName(catalog[path]), "|")
		if firstType != "" {
			mappings = append(mappings, object{"field": path, "type": firstType})
		}
	}
	return object{"table": table, "mappings": mappings}, nil
}

func (c *call) getFields() error {
	body, err := c.fields(c.table())
	if err != nil {
		return asInvalidRequest(err, c.table())
	}
	return c.reply(http.StatusOK, body)
}

func (c *call) listFields() error {
	tables, err := c.Tables(c.Context())
	if err != nil {
		return err
	}
	all := object{}
	for _, table := range tables {
		all[table.Name], err = c.fields(table.Name)
		if err != nil {
			return err
		}
	}
	return c.reply(http.StatusOK, all)
}
