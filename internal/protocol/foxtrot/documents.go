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

// document is Foxtrot's name for an event.
type document struct {
	ID        *string
	Timestamp *engine.Instant
	Data      any
}

func documentBody(event column.Event) object {
	return object{
		"id":        event.ID,
		"timestamp": event.UnixMilli,
		"data":      json.RawMessage(event.Data),
		"date":      eventpath.DateOf(event.UnixMilli),
	}
}

// store ingests documents, and returns the id of the first. Foxtrot's response has no body, so store puts the counts
// into headers.
func (c *call) store(documents []*document) (id string, _ error) {
	table := c.table()
	if len(documents) == 0 || slices.Contains(documents, nil) {
		return "", asInvalidRequest(fault.New(fault.BadInput, "send one or more documents, and no null"), table)
	}
	command := events.Ingest{TableName: events.TableName{Table: table}}
	for i, d := range documents {
		if d.Data == nil {
			return "", invalid(http.StatusUnprocessableEntity, fmt.Sprintf("events[%d]: data may not be null", i))
		}
		event := &events.NewEvent{ID: d.ID, Timestamp: d.Timestamp, Data: rawjson.MustEncode(d.Data)}
		command.Events = append(command.Events, event)
	}
	if err := command.Validate(); err != nil {
		return "", asInvalidRequest(limitAsBadInput(err), table)
	}

	result, err := cluster.Write(c.Context(), c.Session, command)
	if errors.Is(err, cluster.ErrTooLarge) {
		err = limitAsBadInput(err)
	}
	if err != nil {
		return "", asInvalidRequest(err, table)
	}

	header := c.w.Header()
	header.Set("Graft-Stored", fmt.Sprint(result.Stored))
	header.Set("Graft-Duplicates", fmt.Sprint(result.Duplicates))
	header.Set("Graft-Expired", fmt.Sprint(result.Expired))
	header.Set("Graft-Cursor", c.Session.Cursor().String())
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
	if err := c.decode(&documents); err != nil {
		return err
	}
	if _, err := c.store(documents); err != nil {
		return err
	}
	return c.reply(http.StatusCreated, nil)
}

// documents returns the documents with the given ids, and fails if any of them is missing.
func (c *call) documents(ids []string) ([]object, error) {
	table := c.table()
	found, err := c.Service.Get(c.Context(), c.Session, table, ids)
	if err != nil {
		return nil, asTableNotFound(limitAsBadInput(err), table)
	}

	bodies := []object{}
	var missing []string
	for i, event := range found {
		if event == nil {
			missing = append(missing, ids[i])
		} else {
			bodies = append(bodies, documentBody(*event))
		}
	}
	if missing != nil {
		return nil, &refusal{http.StatusNotFound, object{"code": "DOCUMENT_NOT_FOUND", "table": table, "ids": missing}}
	}
	return bodies, nil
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
