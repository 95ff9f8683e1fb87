package search

import (
	"context"
	"errors"
	"time"

	index "github.com/blevesearch/bleve_index_api"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/internal/encoding/terms"
)

const (
	maxQueryBytes = 1024
	maxWait       = 20 * time.Second
)

// Hits are the ids of the documents that hold every word of a query, in no order.
//
// Bleve's scores depend on how its segments were merged, which differs from node to node. These two
// ranks do not, so a page's cursor is good on any node.
type Hits struct {
	// InTitle have all the words in their titles, and Elsewhere are the rest.
	InTitle, Elsewhere []string
}

// Search runs a query, once the index covers a cursor. The query is words, with no syntax. Each
// may be in the title, the text, or one of the named sections.
func (ix *Index) Search(ctx context.Context, at feed.Cursor, query string, sections ...string) (*Hits, error) {
	if len(query) > maxQueryBytes {
		return nil, fault.New(fault.LimitExceeded, "a search may have %d bytes", maxQueryBytes)
	}
	ctx, cancel := context.WithTimeoutCause(ctx, maxWait,
		fault.New(fault.Unavailable, "this node's search index is still catching up: try again, or ask another node"))
	defer cancel()
	for {
		ix.mu.RLock()
		reached, moved := ix.reached.Watch()
		if ix.store != nil && !reached.Before(at) {
			defer ix.mu.RUnlock()
			return ix.store.find(ctx, terms.Query(query), sections)
		}
		ix.mu.RUnlock()
		select {
		case ix.demand <- struct{}{}:
		default:
		}
		select {
		case <-moved:
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
	}
}

func (s *store) find(ctx context.Context, terms, sections []string) (_ *Hits, err error) {
	if len(terms) == 0 {
		return &Hits{}, nil
	}
	advanced, err := s.index.Advanced()
	if err != nil {
		return nil, err
	}
	reader, err := advanced.Reader()
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, reader.Close()) }()

	matches, err := match(ctx, reader, terms, sections)
	if err != nil {
		return nil, err
	}
	// One array: the hits in titles fill it from the front, and the others from the back.
	ids, front, back := make([]string, len(matches)), 0, len(matches)
	var internal index.IndexInternalID
	for _, m := range matches {
		internal = index.NewIndexInternalID(internal, m.number)
		id, err := reader.ExternalID(internal)
		if err != nil {
			return nil, err
		}
		if m.inTitle {
			ids[front], front = id, front+1
		} else {
			ids[back-1], back = id, back-1
		}
	}
	return &Hits{InTitle: ids[:front:front], Elsewhere: ids[back:]}, nil
}
