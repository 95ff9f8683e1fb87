package search

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"sync"
	"sync/atomic"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/base/wait"
)

// skipIndexVersion is the source version in the checkpoint of every SkipIndex.
const skipIndexVersion = 1

// SkipIndexSource tells a SkipIndex which records exist, and what words they contain. The records must never change.
type SkipIndexSource struct {
	// Stamp returns a string that changes whenever the result of Names changes. It is called often, and must be cheap.
	Stamp func(kv.Reader) string
	// Names returns the names of all records. A name must never be reused for a record with different text.
	Names func(kv.Reader) []string
	// Words returns the parts of all words in a record, or false if the record no longer exists. The parts of a word
	// are its runs of letters and of digits, in lower case: "Web-12b" has "web", "12" and "b".
	Words func(r kv.Reader, name string) ([]string, bool)
}

// SkipIndex tells a scan which records it can skip because they lack a word. It is meant for large records that never
// change, such as blocks of events, and has one Bleve document for each record.
//
// A SkipIndex never rules out a record that it has not indexed yet, so a query does not have to wait for the indexer.
// It is safe for concurrent use.
type SkipIndex struct {
	dir    string
	engine *engine.Engine
	source SkipIndexSource
	log    *slog.Logger

	mu    sync.RWMutex // guards store and indexed, which only the indexer changes
	store *store       // nil while there is no usable index
	// indexed is the set of names that Lacking may return. A name must be in it only while the store has the record's
	// document, because a record without a document seems to lack every word.
	indexed map[string]bool

	pending atomic.Int64
	stop    context.CancelFunc
	indexer sync.WaitGroup
}

// OpenSkipIndex opens or builds the index in dir, and keeps it up to date in the background. It returns at once.
func OpenSkipIndex(dir string, e *engine.Engine, source SkipIndexSource, log *slog.Logger) *SkipIndex {
	ctx, stop := context.WithCancel(context.Background())
	s := &SkipIndex{dir: dir, engine: e, source: source, log: log, stop: stop}
	s.indexer.Go(func() { s.runIndexer(ctx) })
	return s
}

// Close stops the indexer and closes the index.
func (s *SkipIndex) Close() {
	s.stop()
	s.indexer.Wait()
}

// Pending returns how many records the indexer has noticed and not yet indexed.
func (s *SkipIndex) Pending() int64 { return s.pending.Load() }

// Lacking returns the names of the records that certainly lack at least one of the given parts of words.
// parts must not be empty.
func (s *SkipIndex) Lacking(ctx context.Context, parts []string) (map[string]bool, error) {
	s.mu.RLock()
	defer s.mu.RUnlock()
	if len(s.indexed) == 0 {
		return nil, nil
	}
	hits, err := s.store.find(ctx, parts, nil)
	if err != nil {
		return nil, err
	}
	lacking := maps.Clone(s.indexed)
	for _, name := range hits.Elsewhere { // the documents have no titles
		delete(lacking, name)
	}
	return lacking, nil
}

// runIndexer keeps the index up to date until ctx ends. After any failure, it starts again with an empty index.
func (s *SkipIndex) runIndexer(ctx context.Context) {
	rebuild := false
	for {
		err := s.open(rebuild)
		if err == nil {
			err = s.followState(ctx)
		}
		closeErr := s.publish(nil, nil)
		if ctx.Err() != nil {
			return
		}

		s.log.Warn("a search index cannot be used and is being rebuilt", "cause", errors.Join(err, closeErr))
		if rebuild { // a new index has failed too
			wait.Sleep(ctx, retryDelay)
		}
		rebuild = true
	}
}

// publish sets the store and the names that Lacking uses. If that replaces a store, publish closes the old one.
func (s *SkipIndex) publish(next *store, indexed map[string]bool) (err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.store != nil && s.store != next {
		err = s.store.index.Close()
	}
	s.store = next
	s.indexed = indexed
	return err
}

// open publishes the store that is on disk. It creates an empty store if there is none, or if rebuild is true.
func (s *SkipIndex) open(rebuild bool) error {
	opened, err := s.openOrCreateStore(rebuild)
	if err != nil {
		return err
	}
	indexed, idsErr := opened.ids()
	publishErr := s.publish(opened, indexed) // even after an error, so that runIndexer closes the store
	return errors.Join(idsErr, publishErr)
}

func (s *SkipIndex) openOrCreateStore(rebuild bool) (*store, error) {
	// Segments stay small, so that a merge takes bounded memory and a deleted record soon leaves the disk.
	options := storeOptions()
	options["scorchMergePlanOptions"] = map[string]any{
		"MaxSegmentSize":       16,
		"FloorSegmentSize":     1,
		"SegmentsPerMergeTask": 8,
	}
	if !rebuild {
		opened, err := openStore(s.dir, skipIndexVersion, options)
		if opened != nil || err != nil {
			return opened, err
		}
	}
	return createStore(s.dir, skipIndexVersion, feed.Cursor{}, options)
}

// followState updates the index whenever the set of records changes, until ctx ends or an update fails.
func (s *SkipIndex) followState(ctx context.Context) error {
	const noStamp = "none" // differs from every real stamp, and so forces an update
	lastStamp := noStamp
	for ctx.Err() == nil {
		_, moved := s.engine.Position()
		stamp, err := s.updateIfChanged(ctx, lastStamp)
		switch {
		case errors.Is(err, kv.ErrDamaged):
			// The state is damaged, not the index. Indexing continues when the state has been repaired.
			lastStamp = noStamp
		case err != nil:
			return err
		default:
			lastStamp = stamp
			select {
			case <-moved:
			case <-ctx.Done():
			}
		}
		wait.Sleep(ctx, gatherDelay)
	}
	return nil
}

// updateIfChanged updates the index if the source's stamp is no longer lastStamp. It returns the current stamp.
func (s *SkipIndex) updateIfChanged(ctx context.Context, lastStamp string) (stamp string, _ error) {
	var names []string
	err := s.engine.View(func(r kv.Reader) error {
		stamp = s.source.Stamp(r)
		if stamp != lastStamp {
			names = s.source.Names(r)
		}
		return nil
	})
	if err != nil || stamp == lastStamp {
		return stamp, err
	}
	return stamp, s.update(ctx, names)
}

// update makes the index hold exactly the named records.
func (s *SkipIndex) update(ctx context.Context, names []string) error {
	kept := map[string]bool{}
	var added []string
	for _, name := range names {
		if s.indexed[name] {
			kept[name] = true
		} else {
			added = append(added, name)
		}
	}
	deleted := map[string]*Document{}
	for name := range s.indexed {
		if !kept[name] {
			deleted[name] = nil
		}
	}
	s.pending.Store(int64(len(added)))

	// The deleted records leave s.indexed before their documents leave the store.
	if err := s.publish(s.store, kept); err != nil {
		return err
	}
	if len(deleted) > 0 {
		if err := s.store.write(deleted, true); err != nil {
			return err
		}
	}

	for _, name := range added {
		if ctx.Err() != nil {
			return nil //nolint:nilerr // the index is closing, which is no failure
		}
		err := s.add(name)
		s.pending.Add(-1)
		if err != nil {
			return err
		}
	}
	return nil
}

// add indexes one record, unless the record has been deleted in the meantime.
func (s *SkipIndex) add(name string) error {
	var doc Document
	exists := false
	err := s.engine.View(func(r kv.Reader) error {
		doc.Text, exists = s.source.Words(r, name)
		return nil
	})
	if err != nil || !exists {
		return err
	}
	if err := s.store.write(map[string]*Document{name: &doc}, true); err != nil {
		return err
	}

	s.mu.Lock()
	defer s.mu.Unlock()
	s.indexed[name] = true
	return nil
}
