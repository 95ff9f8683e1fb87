package engine

import (
	"time"

	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/access"
)

// sweep deletes old changes and outcomes. It carries its limits, so that a release with other
// limits replays it alike.
type sweep struct {
	Retention feed.Retention `cbor:"1,keyasint"`
	Most      int            `cbor:"2,keyasint"`
}

func (sweep) Op() string          { return "engine.sweep" }
func (sweep) Needs() access.Scope { return access.Admin }
func (sweep) Validate() error     { return nil }

func (s sweep) Apply(tx *Tx) (struct{}, error) {
	s.Retention.Trim(tx, tx.Now(), s.Most)
	forgetOutcomes(tx, tx.Now(), s.Most)
	return struct{}{}, nil
}

// Chore returns the Handler of a command that the passing of time calls for. due returns a bounded
// piece of such work, and whether there is any.
func Chore[C Command[R], R any](due func(r kv.Reader, now time.Time) (C, bool)) Handler {
	handler := Handle[C]()
	handler.due = func(r kv.Reader, now time.Time) *Request {
		if command, ok := due(r, now); ok {
			return new(NewRequest(command, "graft"))
		}
		return nil
	}
	return handler
}

// Due returns a piece of each kind of work that the passing of time has made, for the leader to propose.
func (e *Engine) Due(now time.Time, keep feed.Retention) (requests []Request, err error) {
	err = e.View(func(r kv.Reader) error {
		due := keep.Due(r, now)
		for range expiredOutcomes(r, now) {
			due = true
			break
		}
		if due {
			requests = append(requests, NewRequest(sweep{Retention: keep, Most: 2000}, ""))
		}
		for _, chore := range e.chores {
			if request := chore.due(r, now); request != nil {
				requests = append(requests, *request)
			}
		}
		return nil
	})
	return requests, err
}
