package engine

import (
	"time"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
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

// Due returns a bounded sweep for the leader to propose, or nil if nothing is old enough.
func (e *Engine) Due(now time.Time, keep feed.Retention) (*Request, error) {
	due := false
	err := e.View(func(r kv.Reader) error {
		due = keep.Due(r, now)
		for range expiredOutcomes(r, now) {
			due = true
			break
		}
		return nil
	})
	if !due {
		return nil, err
	}
	return new(NewRequest(sweep{Retention: keep, Most: 2000}, "")), nil
}
