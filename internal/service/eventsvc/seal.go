package eventsvc

import (
	"context"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/events"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

// A tail that does not fill a block is given sealPatience to do so, which spares a busy table any merging.
const sealPause, sealPatience = 50 * time.Millisecond, time.Second

// runSeals has the leader seal each tail that is worth it.
func (s *Service) runSeals(ctx context.Context) {
	waiting := map[uint64]time.Time{} // by table: since when
	s.node.WhileLeading(ctx, func(leading context.Context) {
		s.node.Local().OnChange(leading, sealPause, func() (again time.Duration) {
			waiting = s.sealDue(ctx, waiting)
			if len(waiting) == 0 {
				return 0
			}
			return sealPause
		})
	})
}

// sealDue makes a block for each table that has waited enough, and returns the tables that wait.
func (s *Service) sealDue(ctx context.Context, waited map[uint64]time.Time) map[uint64]time.Time {
	var tables []*events.Table
	_ = s.node.Local().View(func(r kv.Reader) error { // a closed engine has none
		tables = events.Unsealed(r)
		return nil
	})
	waiting := map[uint64]time.Time{}
	for _, t := range tables {
		since, known := waited[t.ID]
		if !known {
			since = time.Now()
		}
		if wait := time.Since(since); wait >= sealPatience || wait >= 0 && t.TailIsFull() {
			err := guard(func() error { return s.seal(ctx, t.Name) })
			if fault.CodeOf(err) == fault.Internal && ctx.Err() == nil {
				s.log.Error("events could not be sealed", "table", t.Name, "error", err)
			}
			if since = time.Now(); err != nil {
				since = since.Add(sealPatience) // also for a full tail
			}
		}
		waiting[t.ID] = since
	}
	return waiting
}

func (s *Service) seal(ctx context.Context, table string) error {
	var draft *events.Draft
	err := s.node.Local().View(func(r kv.Reader) error {
		t, err := events.Need(r, table)
		if err == nil && ctx.Err() == nil {
			draft = t.Draft(r)
		}
		return err
	})
	if draft == nil {
		return err
	}
	own := s.node.Own("graft")
	if _, err = cluster.Write(ctx, own, draft.Build()); err == nil {
		_, err = own.Authorize(ctx, events.ReadScope(table))
	}
	return err
}
