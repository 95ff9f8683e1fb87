// Package search keeps a Bleve index of one kind of record in step with the feed.
//
// The index is derived, and outside the state machine. Its checkpoint is saved with its documents,
// so it resumes after a restart, and it is rebuilt from the state if it is missing, damaged, of
// another version, or has fallen off the feed.
package search

import (
	"context"
	"iter"
	"log/slog"
	"sync"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/fault"
	"github.com/graft/graft/internal/watch"
)

const (
	// gatherDelay lets changes gather while nobody searches, because each batch makes a segment.
	gatherDelay = 250 * time.Millisecond
	retryDelay  = 5 * time.Second
	// A batch of a rebuild ends at either size.
	batchSize, batchBytes = 2000, 4 << 20
	// checkpointEvery is how many commits may pass before the checkpoint is saved on its own.
	checkpointEvery = 1000
)

// Document is what is indexed of a record.
type Document struct {
	// Title ranks above Text.
	Title string
	Text  []string
}

// Source says how a domain's records become documents.
type Source struct {
	Kind feed.Kind
	// Version must change when the documents do. The index is then rebuilt.
	Version int
	// ID returns the id of the document for a change's key.
	ID func(key string) string
	// IDs yields in order the ids of the records, starting at from.
	IDs func(r kv.Reader, from string) iter.Seq[string]
	// Load returns the document of a record, or nil if there is none.
	Load func(r kv.Reader, id string) *Document
}

// Index is a search index. It is safe for concurrent use.
type Index struct {
	dir    string
	engine *engine.Engine
	source Source
	log    *slog.Logger

	mu    sync.RWMutex // guards the pointer, which only the indexer changes
	store *store       // nil while there is no usable index

	reached watch.Value[feed.Cursor]
	demand  chan struct{} // a search is waiting
	stop    context.CancelFunc
	indexer sync.WaitGroup
}

// Open starts to keep the index in dir. It returns at once; searches wait until it has caught up.
func Open(dir string, e *engine.Engine, source Source, log *slog.Logger) *Index {
	ctx, stop := context.WithCancel(context.Background())
	ix := &Index{dir: dir, engine: e, source: source, log: log, demand: make(chan struct{}, 1), stop: stop}
	ix.indexer.Go(func() { ix.run(ctx) })
	return ix
}

// Close stops the indexer and closes the index.
func (ix *Index) Close() {
	ix.stop()
	ix.indexer.Wait()
	ix.use(nil)
}

// Cursor returns the cursor that searches see.
func (ix *Index) Cursor() feed.Cursor { return ix.reached.Get() }

// use closes the store in use, once its searches have ended, and takes another.
func (ix *Index) use(s *store) {
	ix.mu.Lock()
	defer ix.mu.Unlock()
	if ix.store != nil {
		if err := ix.store.index.Close(); err != nil {
			ix.log.Warn("closing the search index failed", "error", err)
		}
	}
	ix.store = s
	ix.reached.Set(feed.Cursor{})
}

func (ix *Index) run(ctx context.Context) {
	if s, err := openStore(ix.dir, ix.source.Version); err != nil {
		ix.log.Warn("the search index cannot be used and is being rebuilt", "cause", err)
	} else {
		ix.use(s)
	}
	for ctx.Err() == nil {
		position, moved := ix.engine.Position()
		if err := ix.catchUp(ctx, position.Cursor); err != nil && ctx.Err() == nil {
			ix.log.Error("indexing failed; the search index will be rebuilt", "error", err)
			ix.use(nil)
			pause(ctx, retryDelay, nil)
			continue
		}
		select {
		case <-moved:
			pause(ctx, gatherDelay, ix.demand)
		case <-ctx.Done():
		}
	}
}

func pause(ctx context.Context, d time.Duration, unless <-chan struct{}) {
	select {
	case <-time.After(d):
	case <-unless:
	case <-ctx.Done():
	}
}

func (ix *Index) catchUp(ctx context.Context, head feed.Cursor) error {
	for ctx.Err() == nil {
		if ix.store == nil {
			if err := ix.rebuild(ctx, head); err != nil {
				return err
			}
		}
		switch err := ix.follow(); {
		case fault.CodeOf(err) == fault.CursorExpired:
			ix.use(nil)
			position, _ := ix.engine.Position()
			head = position.Cursor
		case err != nil:
			return err
		case !ix.Cursor().Before(head):
			return nil
		}
	}
	return ctx.Err()
}

// follow indexes one batch of the feed. It reads the records that changed as they are now, so
// repeating or overlapping work does no harm.
func (ix *Index) follow() error {
	var batch feed.Batch
	documents := map[string]*Document{}
	err := ix.engine.View(func(r kv.Reader) (err error) {
		batch, err = feed.Read(r, ix.store.cursor, func(change *feed.Change) bool {
			for _, key := range []string{change.Key, change.OldKey} {
				if key != "" && change.Kind == ix.source.Kind {
					documents[ix.source.ID(key)] = nil
				}
			}
			return false
		})
		for id := range documents {
			documents[id] = ix.source.Load(r, id)
		}
		return err
	})
	if err != nil {
		return err
	}
	if ix.store.cursor = batch.Cursor; len(documents) > 0 || batch.Cursor.Commit >= ix.store.saved+checkpointEvery {
		if err := ix.store.write(documents, true); err != nil {
			return err
		}
	}
	ix.reached.Set(batch.Cursor)
	return nil
}

// rebuild indexes every record, in short views. The feed behind from covers what changes meanwhile.
func (ix *Index) rebuild(ctx context.Context, from feed.Cursor) error {
	s, err := createStore(ix.dir, ix.source.Version, from)
	if err != nil {
		return err
	}
	ix.use(s)
	for next, more := "", true; more; {
		documents, size := map[string]*Document{}, 0
		err := ix.engine.View(func(r kv.Reader) error {
			more = false
			for id := range ix.source.IDs(r, next) {
				if more = len(documents) == batchSize || size > batchBytes; more {
					next = id
					break
				}
				documents[id] = ix.source.Load(r, id)
				for _, text := range documents[id].Text {
					size += len(text)
				}
			}
			return ctx.Err()
		})
		if err != nil {
			return err
		}
		if err := s.write(documents, !more); err != nil {
			return err
		}
	}
	return nil
}
