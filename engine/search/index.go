// Package search provides full-text search over the records in an engine, with Bleve.
//
// An Index holds one kind of record, and follows the change feed to stay up to date. It is derived data, outside the
// state machine. It saves its position in the feed together with its documents, so it resumes after a restart. It is
// rebuilt from the state if it is missing or damaged, has another version, or is so far behind that the feed no longer
// has the changes that it needs.
//
// A SkipIndex serves large records that never change, and only tells a scan which records it can skip.
//
// Start reading at Source and Index.Search. indexer.go has the goroutine that keeps an Index up to date.
package search

import (
	"context"
	"log/slog"
	"sync"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/base/watch"
)

// Source tells an Index where a domain's records are, and how they become documents.
type Source struct {
	// Kind is the kind under which the records' changes appear in the feed.
	Kind feed.Kind
	// Version must be changed whenever Load starts to make different documents. The index is then rebuilt.
	Version int
	// ID returns the id of the document for the key of a change in the feed.
	ID func(key string) string
	// Prefix is the key prefix of the records in the state. The rest of each key is the id of the record's document.
	Prefix string
	// Load returns the document with the given id, or nil if its record does not exist.
	Load func(r kv.Reader, id string) *Document
}

// Index is a search index of one kind of record. It is safe for concurrent use.
type Index struct {
	dir    string
	engine *engine.Engine
	source Source
	log    *slog.Logger

	mu    sync.RWMutex // read-locked by searches; locked to replace store, which only the indexer does
	store *store       // nil while there is no usable index

	reached         watch.Value[feed.Cursor] // the position in the feed up to which searches see the changes
	searchWaiting   chan struct{}            // tells the indexer to stop gathering changes, because a search waits
	rebuildRequests chan chan error          // tells the indexer to delete the index, and carries the reply channel
	stop            context.CancelFunc
	indexer         sync.WaitGroup
}

// Open opens or builds the index in dir, and keeps it up to date in the background. Open returns at once, and searches
// wait until the index has caught up.
func Open(dir string, e *engine.Engine, source Source, log *slog.Logger) *Index {
	ctx, stop := context.WithCancel(context.Background())
	ix := &Index{
		dir:             dir,
		engine:          e,
		source:          source,
		log:             log,
		searchWaiting:   make(chan struct{}, 1),
		rebuildRequests: make(chan chan error),
		stop:            stop,
	}
	ix.indexer.Go(func() { ix.runIndexer(ctx) })
	return ix
}

// Close stops the indexer and closes the index.
func (ix *Index) Close() {
	ix.stop()
	ix.indexer.Wait()
	ix.replaceStore(nil)
}

// Rebuild deletes the index and builds it again. That is the only sure way to erase deleted documents from the index's
// files. Rebuild returns as soon as the old files are gone, and the new index is built in the background.
func (ix *Index) Rebuild(ctx context.Context) error {
	done := make(chan error, 1)
	select {
	case ix.rebuildRequests <- done:
		return <-done
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Cursor returns the position in the feed up to which searches see the changes.
func (ix *Index) Cursor() feed.Cursor { return ix.reached.Get() }

// replaceStore waits for running searches, closes the current store, and switches to next, which may be nil.
func (ix *Index) replaceStore(next *store) {
	ix.mu.Lock()
	defer ix.mu.Unlock()
	if ix.store != nil {
		if err := ix.store.index.Close(); err != nil {
			ix.log.Warn("closing the search index failed", "error", err)
		}
	}
	ix.store = next
	ix.reached.Set(feed.Cursor{})
}
