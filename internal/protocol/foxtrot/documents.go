package foxtrot

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/events"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/eventpath"
	"github.com/graft/graft/internal/encoding/rawjson"
)

type document struct {
	ID        *string
	Timestamp *engine.Instant
	Data      any
}

func documentBody(event column.Event) object {
	return object{"id": event.ID, "timestamp": event.UnixMilli, "data": json.RawMessage(event.Data), "date": eventpath.DateOf(event.UnixMilli)}
}

// store returns the id of the first document. Foxtrot's answer has no body, so the counts go into headers.
func (c *call) store(documents []*document) (id string, _ error) {
	command := events.Ingest{TableName: events.TableName{Table: c.table()}}
	if len(documents) == 0 || slices.Contains(documents, nil) {
		return "", badRequest(fault.New(fault.BadInput, "send one or more documents, and no null"), command.Table)
	}
	for i, d := range documents {
		if d.Data == nil {
			return "", invalid(http.StatusUnprocessableEntity, fmt.Sprintf("events[%d]: data may not be null", i))
		}
		command.Events = append(command.Events, &events.NewEvent{ID: d.ID, Timestamp: d.Timestamp, Data: rawjson.MustEncode(d.Data)})
	}
	if err := command.Validate(); err != nil {
		return "", badRequest(never(err), command.Table)
	}
	result, err := cluster.Write(c.Context(), c.Session, command)
	if errors.Is(err, cluster.ErrTooLarge) {
		err = never(err)
	}
	if err != nil {
		return "", badRequest(err, command.Table)
	}
	for name, value := range (object{"Stored": result.Stored, "Duplicates": result.Duplicates, "Expired": result.Expired, "Cursor": c.Session.Cursor()}) {
		c.w.Header().Set("Graft-"+name, fmt.Sprint(value))
	}
	return command.ID(result, 0), nil
}

func (c *call) postDocument() error {
	var d *document
	if err := c.decode(&d); err != nil {
		return err
	}
	id, err := c.store([]*document{d})
	if err != nil {
		return err
	}
	c.w.Header().Set("Location", prefix+"/document/"+c.table()+"/"+url.PathEscape(id))
	return c.reply(http.StatusCreated, nil)
}

func (c *call) postBulk() error {
	var documents []*document
	err := c.decode(&documents)
	if err == nil {
		_, err = c.store(documents)
	}
	if err != nil {
		return err
	}
	return c.reply(http.StatusCreated, nil)
}

func (c *call) documents(ids []string) ([]object, error) {
	found, err := c.Service.Get(c.Context(), c.Session, c.table(), ids)
	bodies, missing := []object{}, []string(nil)
	for i, event := range found {
		if event == nil {
			missing = append(missing, ids[i])
		} else {
			bodies = append(bodies, documentBody(*event))
		}
	}
	if err == nil && missing != nil {
		return nil, &refusal{http.StatusNotFound, object{"code": "DOCUMENT_NOT_FOUND", "table": c.table(), "ids": missing}}
	}
	return bodies, noTable(never(err), c.table())
}

func (c *call) getDocument() error {
	bodies, err := c.documents([]string{c.PathValue("id")})
	if err != nil {
		return err
	}
	return c.reply(http.StatusOK, bodies[0])
}

func (c *call) getDocuments() error {
	bodies, err := c.documents(c.URL.Query()["id"])
	if err != nil {
		return err
	}
	return c.reply(http.StatusOK, bodies)
}
