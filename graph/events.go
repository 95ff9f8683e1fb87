package graph

import (
	"github.com/graft/graft/engine/events"
	"github.com/graft/graft/internal/service/eventsvc"
)

// EventTable is a table of events.
type EventTable struct{ *events.Table }

// IsEntity marks a federation entity.
func (EventTable) IsEntity() {}

// EventConnection is a page of events, and the selection that it is a page of.
type EventConnection struct {
	Nodes     []*Event
	PageInfo  *PageInfo
	Selection eventsvc.Selection
}

// IngestResult is a batch, and what became of it.
type IngestResult struct {
	events.Ingested
	Batch events.Ingest
}

// IDs returns those of the batch's events.
func (r IngestResult) IDs() []string {
	ids := make([]string, len(r.Batch.Events))
	for i := range ids {
		ids[i] = r.Batch.ID(r.Ingested, i)
	}
	return ids
}
