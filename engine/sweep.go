package engine

import (
	"time"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

// sweep deletes old changes from the feed, and outcomes that have expired. The command carries its limits, so
// that a release with other limits gets the same result when it replays the log.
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

// Due returns a request that deletes a bounded number of old changes and outcomes, for the leader to propose.
// It returns nil if nothing is old enough.
func (e *Engine) Due(now time.Time, keep feed.Retention) (*Request, error) {
	due := false
	err := e.View(func(r kv.Reader) error {
		due = keep.Due(r, now)
		for range expiries.Due(r, At(now)) {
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
