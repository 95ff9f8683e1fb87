package search

import (
	"context"
	"errors"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

// SieveSource says what a Sieve holds: large records that never change.
type SieveSource struct {
	// Stamp changes whenever Names does, and is cheap.
	Stamp func(kv.Reader) string
	// Names returns those of all records. No name is ever used for another text.
	Names func(kv.Reader) []string
	// Words returns the parts of the words in a record, as package words splits them, and false if it is gone.
	Words func(r kv.Reader, name string) ([]string, bool)
}

// Sieve is an index that says which records cannot have some words. It knows nothing of a record that it has
// not indexed yet, so nobody has to wait for it. It is safe for concurrent use.
type Sieve struct {
	dir    string
	engine *engine.Engine
	source SieveSource

	mu      sync.RWMutex // guards these, which only the indexer changes
	store   *store
	indexed map[string]bool

	pending atomic.Int64
	stop    context.CancelFunc
	indexer sync.WaitGroup
}

// OpenSieve starts to keep the index in dir.
func OpenSieve(dir string, e *engine.Engine, source SieveSource, log *slog.Logger) *Sieve {
	ctx, stop := context.WithCancel(context.Background())
	s := &Sieve{dir: dir, engine: e, source: source, stop: stop}
	s.indexer.Go(func() {
		for fresh := false; ; fresh = true {
			err := s.open(fresh)
			if err == nil {
				err = s.run(ctx)
			}
			if err = errors.Join(err, s.use(nil, nil)); ctx.Err() != nil {
				return
			}
			if log.Warn("a search index cannot be used and is being rebuilt", "cause", err); fresh {
				pause(ctx, retryDelay, nil)
			}
		}
	})
	return s
}

// Close stops the indexer and closes the index.
func (s *Sieve) Close() {
	s.stop()
	s.indexer.Wait()
}

// Pending returns how many records are known to wait for the indexer.
func (s *Sieve) Pending() int64 { return s.pending.Load() }

// Lacking returns the names of the indexed records that do not have all of some parts of words.
func (s *Sieve) Lacking(ctx context.Context, parts []string) (map[string]bool, error) {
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
	for _, name := range hits.Elsewhere {
		delete(lacking, name)
	}
	return lacking, nil
}

func (s *Sieve) use(next *store, indexed map[string]bool) (err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.store != nil && s.store != next {
		err = s.store.index.Close()
	}
	s.store, s.indexed = next, indexed
	return err
}

func (s *Sieve) open(fresh bool) (err error) {
	// Segments stay small, so that merging takes bounded memory and a dropped record soon leaves the disk.
	options := storeOptions()
	options["scorchMergePlanOptions"] = map[string]any{"MaxSegmentSize": 16, "FloorSegmentSize": 1, "SegmentsPerMergeTask": 8}
	var opened *store
	if !fresh {
		opened, err = openStore(s.dir, 1, options)
	}
	if opened == nil && err == nil {
		opened, err = createStore(s.dir, 1, feed.Cursor{}, options)
	}
	if err != nil {
		return err
	}
	indexed, err := opened.ids()
	return errors.Join(err, s.use(opened, indexed))
}

func (s *Sieve) run(ctx context.Context) error {
	for seen := "none"; ctx.Err() == nil; pause(ctx, gatherDelay, nil) {
		_, moved := s.engine.Position()
		var names []string
		stamp := seen
		err := s.engine.View(func(r kv.Reader) error {
			if stamp = s.source.Stamp(r); stamp != seen {
				names = s.source.Names(r)
			}
			return nil
		})
		if err == nil && stamp != seen {
			seen, err = stamp, s.follow(ctx, names)
		}
		if errors.Is(err, kv.ErrDamaged) { // the index is sound, and goes on once the state is repaired
			seen = "none"
			continue
		}
		if err != nil {
			return err
		}
		select {
		case <-moved:
		case <-ctx.Done():
		}
	}
	return nil
}

// follow makes the index hold the named records. A name is in indexed only while its document is there.
func (s *Sieve) follow(ctx context.Context, names []string) error {
	kept, gone := map[string]bool{}, map[string]*Document{}
	names = slices.DeleteFunc(names, func(name string) bool {
		if s.indexed[name] {
			kept[name] = true
		}
		return kept[name]
	})
	for name := range s.indexed {
		if !kept[name] {
			gone[name] = nil
		}
	}
	s.pending.Store(int64(len(names)))
	err := s.use(s.store, kept)
	if len(gone) > 0 {
		err = errors.Join(err, s.store.write(gone, true))
	}
	for i := 0; i < len(names) && err == nil && ctx.Err() == nil; i++ {
		err = s.add(names[i])
		s.pending.Add(-1)
	}
	return err
}

func (s *Sieve) add(name string) error {
	var doc Document
	found := false
	err := s.engine.View(func(r kv.Reader) error {
		doc.Text, found = s.source.Words(r, name)
		return nil
	})
	if err == nil && found {
		err = s.store.write(map[string]*Document{name: &doc}, true)
		s.mu.Lock()
		defer s.mu.Unlock()
		s.indexed[name] = true
	}
	return err
}
