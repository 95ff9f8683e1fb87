// Package search keeps a Bleve index of one kind of record in step with the feed.
//
// The index is derived, and outside the state machine. Its checkpoint is saved with its documents,
// so it resumes after a restart, and it is rebuilt from the state if it is missing, damaged, of
// another version, or has fallen off the feed.
package search

import (
	"context"
	"errors"
	"log/slog"
	"os"
	"sync"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/base/watch"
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
	// Sections are found only by a search that names them.
	Sections []Section
}

// Section is text that not every caller may search.
type Section struct {
	// Name has no white space.
	Name string
	Text []string
	// Stems has it found by the beginnings of its words too, as a title is.
	Stems bool
}

func (d *Document) size() (bytes int) {
	for _, section := range append(d.Sections, Section{Text: d.Text}) {
		for _, text := range section.Text {
			bytes += len(text)
		}
	}
	return bytes
}

// Source says how a domain's records become documents.
type Source struct {
	Kind feed.Kind
	// Version must change when the documents do. The index is then rebuilt.
	Version int
	// ID returns the id of the document for a change's key.
	ID func(key string) string
	// Prefix is where the records are stored, by the ids of their documents.
	Prefix string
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
	demand  chan struct{}   // a search is waiting
	discard chan chan error // the indexer is to start over
	stop    context.CancelFunc
	indexer sync.WaitGroup
}

// Open starts to keep the index in dir. It returns at once; searches wait until it has caught up.
func Open(dir string, e *engine.Engine, source Source, log *slog.Logger) *Index {
	ctx, stop := context.WithCancel(context.Background())
	ix := &Index{dir: dir, engine: e, source: source, log: log, demand: make(chan struct{}, 1), discard: make(chan chan error), stop: stop}
	ix.indexer.Go(func() { ix.run(ctx) })
	return ix
}

// Close stops the indexer and closes the index.
func (ix *Index) Close() {
	ix.stop()
	ix.indexer.Wait()
	ix.use(nil)
}

// Rebuild makes the index anew, which is the one sure way to have its files forget deleted documents.
// It returns once the old files are gone.
func (ix *Index) Rebuild(ctx context.Context) error {
	done := make(chan error, 1)
	select {
	case ix.discard <- done:
		return <-done
	case <-ctx.Done():
		return ctx.Err()
	}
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
	if s, err := openStore(ix.dir, ix.source.Version, storeOptions()); err != nil {
		ix.log.Warn("the search index cannot be used and is being rebuilt", "cause", err)
	} else {
		ix.use(s)
	}
	for ctx.Err() == nil {
		position, moved := ix.engine.Position()
		err := ix.catchUp(ctx, position.Cursor)
		if errors.Is(err, kv.ErrDamaged) { // the index is sound, and goes on once the state is repaired
			pause(ctx, gatherDelay, nil)
			continue
		}
		if err != nil && ctx.Err() == nil {
			ix.log.Error("indexing failed; the search index will be rebuilt", "error", err)
			ix.use(nil)
			pause(ctx, retryDelay, nil)
			continue
		}
		select {
		case <-moved:
			pause(ctx, gatherDelay, ix.demand)
		case done := <-ix.discard:
			ix.use(nil)
			done <- os.RemoveAll(ix.dir)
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
				ix.use(nil)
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
		batch, err = feed.ReadKind(r, ix.store.cursor, ix.source.Kind, func(change *feed.Change) bool {
			for _, key := range []string{change.Key, change.OldKey} {
				if key != "" {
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
	s, err := createStore(ix.dir, ix.source.Version, from, storeOptions())
	if err != nil {
		return err
	}
	ix.use(s)
	for next, more := "", true; more; {
		documents, size := map[string]*Document{}, 0
		err := ix.engine.View(func(r kv.Reader) error {
			more = false
			for id := range r.Scan(ix.source.Prefix, next) {
				if more = len(documents) == batchSize || size > batchBytes; more {
					next = id
					break
				}
				documents[id] = ix.source.Load(r, id)
				size += documents[id].size()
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
