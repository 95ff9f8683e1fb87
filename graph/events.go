package graph

import (
	"github.com/graft/graft/engine/events"
	"github.com/graft/graft/internal/service/eventsvc"
)

// EventTable is a table of events.
type EventTable struct{ *events.Table }

// IsEntity marks the type as a federation entity.
func (EventTable) IsEntity() {}

// EventConnection is a page of events. It keeps the query's Selection, so that totalCount can count all pages.
type EventConnection struct {
	Nodes     []*Event
	PageInfo  *PageInfo
	Selection eventsvc.Selection
}

// IngestResult is the outcome of ingesting a batch of events, with the command that carried the batch.
type IngestResult struct {
	events.Ingested
	Batch events.Ingest
}

// IDs returns the id of each event in the batch, including the ids that were generated.
func (r IngestResult) IDs() []string {
	ids := make([]string, len(r.Batch.Events))
	for i := range ids {
		ids[i] = r.Batch.ID(r.Ingested, i)
	}
	return ids
}
