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

func tableBody(t *events.Table) object {
	body := object{"name": t.Name, "seggregatedBackend": false, "defaultRegions": 4}
	if t.TTL != nil {
		body["ttl"] = (*t.TTL + day - 1) / day
	}
	return body
}

// putTable creates the table in the body, or changes the one in the path.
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
	if err := cmp.Or(fault.CheckRange("ttl, in days,", given.TTL, 1, maxDays), command.Validate()); err != nil {
		return nil, invalid(http.StatusUnprocessableEntity, err.Error())
	}
	t, err := cluster.Write(c.Context(), c.Session, command)
	return t, as(noTable(err, name), http.StatusConflict, object{"code": "TABLE_ALREADY_EXISTS", "table": name}, fault.Conflict)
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
	if _, err := cluster.Write(c.Context(), c.Session, events.DeleteTable{TableName: events.TableName{Table: c.table()}}); err != nil {
		return err
	}
	return c.reply(http.StatusNoContent, nil)
}

func (c *call) need(name string) (t *events.Table, _ error) {
	err := c.Session.Read(c.Context(), events.ReadScope(name), func(r kv.Reader) (err error) {
		t, err = events.Need(r, name)
		return err
	})
	return t, err
}

func (c *call) getTable() error {
	t, err := c.need(c.table())
	if err != nil {
		return noTable(err, c.table())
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

// fields gives a field that has had several types the first of them.
func (c *call) fields(table string) (object, error) {
	catalog, err := c.Service.Fields(c.Context(), c.Session, table)
	mappings := []object{}
	for _, path := range slices.Sorted(maps.Keys(catalog)) {
		if name, _, _ := strings.Cut(fql.TypeName(catalog[path]), "|"); name != "" {
			mappings = append(mappings, object{"field": path, "type": name})
		}
	}
	return object{"table": table, "mappings": mappings}, err
}

func (c *call) getFields() error {
	body, err := c.fields(c.table())
	if err != nil {
		return badRequest(err, c.table())
	}
	return c.reply(http.StatusOK, body)
}

func (c *call) listFields() error {
	tables, err := c.Tables(c.Context())
	all := object{}
	for i := 0; i < len(tables) && err == nil; i++ {
		all[tables[i].Name], err = c.fields(tables[i].Name)
	}
	if err != nil {
		return err
	}
	return c.reply(http.StatusOK, all)
}
