package search

import (
	"context"
	"errors"
	"os"
	"time"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/base/wait"
)

const (
	// gatherDelay is how long the indexer lets changes accumulate while no search is waiting. Every batch makes a new
	// Bleve segment, so fewer and larger batches are cheaper.
	gatherDelay = 250 * time.Millisecond
	// retryDelay is the pause before a rebuild after indexing has failed.
	retryDelay = 5 * time.Second

	// A batch of a rebuild ends at batchSize documents, or beyond batchBytes of text.
	batchSize  = 2000
	batchBytes = 4 << 20

	// checkpointInterval is the number of commits after which the checkpoint is saved even if no document has changed.
	checkpointInterval = 1000
)

// runIndexer opens the store, and keeps it up to date until ctx ends.
func (ix *Index) runIndexer(ctx context.Context) {
	opened, err := openStore(ix.dir, ix.source.Version, storeOptions())
	if err != nil {
		ix.log.Warn("the search index cannot be used and is being rebuilt", "cause", err)
	} else {
		ix.replaceStore(opened)
	}

	for ctx.Err() == nil {
		position, moved := ix.engine.Position()
		err := ix.catchUp(ctx, position.Cursor)
		if errors.Is(err, kv.ErrDamaged) {
			// The state is damaged, not the index. Indexing continues when the state has been repaired.
			wait.Sleep(ctx, gatherDelay)
			continue
		}
		if err != nil && ctx.Err() == nil {
			ix.log.Error("indexing failed; the search index will be rebuilt", "error", err)
			ix.replaceStore(nil)
			wait.Sleep(ctx, retryDelay)
			continue
		}

		select {
		case <-moved:
			wait.SleepUnless(ctx, gatherDelay, ix.searchWaiting)
		case done := <-ix.rebuildRequests:
			ix.replaceStore(nil)
			done <- os.RemoveAll(ix.dir)
		case <-ctx.Done():
		}
	}
}

// catchUp indexes the feed up to head. It rebuilds the index if there is no store, or if the feed has already dropped
// changes that the store lacks.
func (ix *Index) catchUp(ctx context.Context, head feed.Cursor) error {
	for ctx.Err() == nil {
		if ix.store == nil {
			if err := ix.rebuild(ctx, head); err != nil {
				ix.replaceStore(nil)
				return err
			}
		}

		err := ix.indexNextChanges()
		switch {
		case fault.CodeOf(err) == fault.CursorExpired:
			ix.replaceStore(nil)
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

// indexNextChanges indexes the next batch of changes in the feed.
func (ix *Index) indexNextChanges() error {
	documents, cursor, err := ix.loadChanged(ix.store.cursor)
	if err != nil {
		return err
	}
	ix.store.cursor = cursor
	checkpointDue := cursor.Commit >= ix.store.checkpointCommit+checkpointInterval
	if len(documents) > 0 || checkpointDue {
		if err := ix.store.write(documents, true); err != nil {
			return err
		}
	}
	ix.reached.Set(cursor)
	return nil
}

// loadChanged reads one batch of the feed. It returns the documents of the changed records, with nil for a deleted
// record, and the cursor at the end of the batch.
//
// The feed only says which records have changed, and the records are loaded as they are now. It is therefore harmless
// to process a change twice, or to process a change that a rebuild has already seen.
func (ix *Index) loadChanged(after feed.Cursor) (map[string]*Document, feed.Cursor, error) {
	documents := map[string]*Document{}
	noteIDs := func(change *feed.Change) (keep bool) {
		for _, key := range []string{change.Key, change.OldKey} {
			if key != "" {
				documents[ix.source.ID(key)] = nil
			}
		}
		return false // the changes themselves are not needed
	}

	var batch feed.Batch
	err := ix.engine.View(func(r kv.Reader) (err error) {
		batch, err = feed.ReadKind(r, after, ix.source.Kind, noteIDs)
		if err != nil {
			return err
		}
		for id := range documents {
			documents[id] = ix.source.Load(r, id)
		}
		return nil
	})
	return documents, batch.Cursor, err
}

// rebuild replaces the store with a new one, and indexes every record. Each batch is read in its own short view, so
// records can change during the rebuild. The store's cursor starts at from, so catchUp then picks up those changes.
func (ix *Index) rebuild(ctx context.Context, from feed.Cursor) error {
	s, err := createStore(ix.dir, ix.source.Version, from, storeOptions())
	if err != nil {
		return err
	}
	ix.replaceStore(s)

	nextID := ""
	for {
		var documents map[string]*Document
		err := ix.engine.View(func(r kv.Reader) error {
			documents, nextID = ix.loadBatch(r, nextID)
			return ctx.Err()
		})
		if err != nil {
			return err
		}

		// Only the last batch saves a checkpoint, so a store whose rebuild was interrupted is never reopened.
		isLast := nextID == ""
		if err := s.write(documents, isLast); err != nil {
			return err
		}
		if isLast {
			return nil
		}
	}
}

// loadBatch loads the documents for one batch of a rebuild, starting at firstID. It also returns the id at which the
// next batch starts, or "" if no record is left.
func (ix *Index) loadBatch(r kv.Reader, firstID string) (documents map[string]*Document, nextID string) {
	documents = map[string]*Document{}
	size := 0
	for id := range r.Scan(ix.source.Prefix, firstID) {
		if len(documents) == batchSize || size > batchBytes {
			return documents, id
		}
		documents[id] = ix.source.Load(r, id)
		size += documents[id].size()
	}
	return documents, ""
}
