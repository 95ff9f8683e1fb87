package search

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/blevesearch/bleve/v2"
	"github.com/blevesearch/bleve/v2/search"
	index "github.com/blevesearch/bleve_index_api"

	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/internal/fault"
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

// Search runs a query, once the index covers a cursor. The query is words, with no syntax.
func (ix *Index) Search(ctx context.Context, at feed.Cursor, query string) (*Hits, error) {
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
			return ix.store.find(ctx, slices.Compact(slices.Sorted(slices.Values(queryTerms(query)))))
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

func (s *store) find(ctx context.Context, terms []string) (_ *Hits, err error) {
	hits := &Hits{}
	if len(terms) == 0 {
		return hits, nil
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

	titled, err := s.match(ctx, reader, titleField, terms)
	if err != nil {
		return nil, err
	}
	all, err := s.match(ctx, reader, anyField, terms)
	if err != nil {
		return nil, err
	}
	var internal index.IndexInternalID
	for _, number := range all {
		internal = index.NewIndexInternalID(internal, number)
		id, err := reader.ExternalID(internal)
		if err != nil {
			return nil, err
		}
		if len(titled) > 0 && titled[0] == number {
			hits.InTitle, titled = append(hits.InTitle, id), titled[1:]
		} else {
			hits.Elsewhere = append(hits.Elsewhere, id)
		}
	}
	return hits, nil
}

// match returns in order the numbers of the documents that have all the terms in a field.
func (s *store) match(ctx context.Context, reader index.IndexReader, field string, terms []string) (numbers []uint64, err error) {
	every := bleve.NewConjunctionQuery()
	for _, term := range terms {
		one := bleve.NewTermQuery(term)
		one.SetField(field)
		every.AddQuery(one)
	}
	searcher, err := every.Searcher(ctx, reader, s.index.Mapping(), search.SearcherOptions{Score: "none"})
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, searcher.Close()) }()
	pool := &search.SearchContext{DocumentMatchPool: search.NewDocumentMatchPool(searcher.DocumentMatchPoolSize()+1, 0)}
	for {
		next, err := searcher.Next(pool)
		if next == nil || err != nil {
			return numbers, err
		}
		numbers = append(numbers, next.IndexInternalID.Value())
		pool.DocumentMatchPool.Put(next)
	}
}
