package eventsvc

import (
	"context"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/events"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

const (
	// sealPause is the least time between two checks for tails to seal.
	sealPause = 50 * time.Millisecond
	// sealDelay is how long a tail may go on growing once it is large enough to seal. A tail that fills a whole block
	// is sealed sooner. A busy table thus gets full blocks from the start, which never need to be merged.
	sealDelay = time.Second
)

// runSealer turns each table's tail of plain rows into compressed blocks, whenever this node is the leader. It returns
// when ctx ends.
func (s *Service) runSealer(ctx context.Context) {
	waitingSince := map[uint64]time.Time{} // by table id
	s.node.WhileLeading(ctx, func(leading context.Context) {
		s.node.Local().OnChange(leading, sealPause, func() (again time.Duration) {
			waitingSince = s.sealDueTails(ctx, waitingSince)
			if len(waitingSince) == 0 {
				return 0
			}
			return sealPause
		})
	})
}

// sealDueTails makes one block for each table whose tail is full or has waited for sealDelay. waitingSince says, by
// table id, when each tail began to wait. It covers only the tails that are large enough to seal. sealDueTails returns
// the map for the next call.
func (s *Service) sealDueTails(ctx context.Context, waitingSince map[uint64]time.Time) map[uint64]time.Time {
	var tables []*events.Table
	_ = s.node.Local().View(func(r kv.Reader) error { // if the engine is closed, there is nothing to seal
		tables = events.Unsealed(r)
		return nil
	})

	stillWaiting := map[uint64]time.Time{}
	for _, table := range tables {
		since, known := waitingSince[table.ID]
		if !known {
			since = time.Now()
		}
		waited := time.Since(since)
		backingOff := waited < 0
		if waited >= sealDelay || (table.TailIsFull() && !backingOff) {
			since = s.trySeal(ctx, table.Name)
		}
		stillWaiting[table.ID] = since
	}
	return stillWaiting
}

// trySeal seals one block of a table, and returns the time from which the table's next wait is counted. After a
// failure that time is in the future, so that not even a full tail is retried at once.
func (s *Service) trySeal(ctx context.Context, table string) time.Time {
	err := catchPanic(func() error { return s.seal(ctx, table) })
	if err == nil {
		return time.Now()
	}
	if fault.CodeOf(err) == fault.Internal && ctx.Err() == nil {
		s.log.Error("events could not be sealed", "table", table, "error", err)
	}
	return time.Now().Add(sealDelay)
}

// seal builds a table's next block, proposes it, and waits until this node has applied it.
func (s *Service) seal(ctx context.Context, name string) error {
	var draft *events.Draft
	err := s.node.Local().View(func(r kv.Reader) error {
		table, err := events.Need(r, name)
		if err == nil && ctx.Err() == nil {
			draft = table.Draft(r)
		}
		return err
	})
	if draft == nil {
		return err
	}

	session := s.node.SystemSession("graft")
	if _, err := cluster.Write(ctx, session, draft.Build()); err != nil {
		return err
	}
	// Authorize waits until this node has applied the write. Otherwise the next draft could be made from the same tail.
	_, err = session.Authorize(ctx, events.ReadScope(name))
	return err
}
