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
	// searchTimeout limits a whole search, including its wait for the index to catch up.
	searchTimeout = 20 * time.Second
)

// Hits are the ids of the documents that contain every word of a query, in two ranks. Each rank is unordered.
//
// Bleve's scores are not used, because they depend on how its segments were merged, which differs from node to node.
// The two ranks are the same on every node, so a page's cursor from one node is valid on another.
type Hits struct {
	// InTitle lists the documents whose titles contain all the words.
	InTitle []string
	// Elsewhere lists the other matching documents.
	Elsewhere []string
}

// Search waits until the index includes every change up to the cursor at, and then runs a query. A query is plain
// words, with no operators. Each word may match in a document's title, in its text, or in one of the named sections.
func (ix *Index) Search(ctx context.Context, at feed.Cursor, query string, sections ...string) (*Hits, error) {
	if len(query) > maxQueryBytes {
		return nil, fault.New(fault.LimitExceeded, "a search may have %d bytes", maxQueryBytes)
	}
	ctx, cancel := context.WithTimeoutCause(ctx, searchTimeout,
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
		case ix.searchWaiting <- struct{}{}:
		default:
		}
		select {
		case <-moved:
		case <-ctx.Done():
			return nil, context.Cause(ctx)
		}
	}
}

// find returns the documents that have every one of the terms.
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

	matches, err := matchAll(ctx, reader, terms, sections)
	if err != nil {
		return nil, err
	}
	return hitsOf(reader, matches)
}

// hitsOf looks up the ids of the matching documents, and sorts them into the two ranks.
func hitsOf(reader index.IndexReader, matches []match) (*Hits, error) {
	// Both ranks share one array. InTitle fills it from the front, and Elsewhere from the back.
	ids := make([]string, len(matches))
	front, back := 0, len(matches)
	var internalID index.IndexInternalID
	for _, m := range matches {
		internalID = index.NewIndexInternalID(internalID, m.number)
		id, err := reader.ExternalID(internalID)
		if err != nil {
			return nil, err
		}
		if m.inTitle {
			ids[front] = id
			front++
		} else {
			back--
			ids[back] = id
		}
	}
	return &Hits{InTitle: ids[:front:front], Elsewhere: ids[back:]}, nil
}
