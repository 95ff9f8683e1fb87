package engine

import (
	"time"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

const redatingKey = "er" // redating, while records still have times from before a Rewind

// Rewind sets the cluster's time back to the leader's, after a wrong clock has moved it ahead. Its result is the
// size of that correction. A chore then moves the deadlines that were set under the wrong time.
type Rewind struct {
	// Beyond is a tolerance: Rewind does nothing unless the cluster's time is ahead by more than this.
	Beyond time.Duration `cbor:"1,keyasint,omitempty"`
}

// Op implements Command.
func (Rewind) Op() string { return "engine.rewind" }

// Since implements Versioned.
func (Rewind) Since() int { return 2 }

// Needs implements Command.
func (Rewind) Needs() access.Scope { return access.Admin }

// Validate implements Command.
func (Rewind) Validate() error { return nil }

// AllowedOnFullDisk implements FullDiskCommand: once the time is right, records expire again, which frees space.
func (Rewind) AllowedOnFullDisk() {}

// Apply implements Command.
func (c Rewind) Apply(tx *Tx) (time.Duration, error) {
	ahead := tx.now.Sub(tx.leaderTime)
	if ahead <= c.Beyond {
		return 0, nil
	}
	if tx.Get(redatingKey) != nil {
		return 0, fault.New(fault.Conflict,
			"the cluster is still moving deadlines after the last correction of its time: try again later")
	}
	kv.Save(tx, redatingKey, redating{Shift: Shift{From: At(tx.now), To: At(tx.leaderTime)}})
	tx.now = tx.leaderTime
	feed.NoteRewind(tx, tx.now)
	return ahead, nil
}

// Shift is the step by which a Rewind has set the cluster's time back.
type Shift struct {
	From Instant `cbor:"1,keyasint"`
	To   Instant `cbor:"2,keyasint"`
}

// Back moves an instant back by the size of the shift. Zero stays zero.
func (s Shift) Back(at Instant) Instant {
	if at == 0 {
		return 0
	}
	return max(1, at-(s.From-s.To))
}

// Deadline moves a deadline back if it was pending under the wrong time, so that it keeps the time that it
// had left. An earlier deadline was set before the clock went wrong, and is returned as it is.
func (s Shift) Deadline(at Instant) Instant {
	const justPassed = Instant(60_000) // a deadline that had passed, and that no chore had seen yet
	if at < s.From-min(justPassed, (s.From-s.To)/2) {
		return at
	}
	return s.Back(at)
}

// Redate returns a Handler by which a domain moves its deadlines back after a Rewind. move is called for each
// key that starts with prefix, and gets the rest of the key.
func Redate(prefix string, move func(tx *Tx, shift Shift, key string)) Handler {
	return Handler{redater: &redater{prefix: prefix, move: move}}
}

type redater struct {
	prefix string
	move   func(tx *Tx, shift Shift, key string)
}

// redating records how far the moving of deadlines has come after a Rewind. The next key to visit is Prefix + Next.
type redating struct {
	Shift  Shift  `cbor:"1,keyasint"`
	Prefix string `cbor:"2,keyasint,omitempty"`
	Next   []byte `cbor:"3,keyasint,omitempty"`
}

// redate is the chore that follows a Rewind. Each run moves the deadlines of up to Most records.
type redate struct {
	Most int `cbor:"1,keyasint"`
}

func dueRedating(r kv.Reader, now time.Time) (redate, Instant) {
	if r.Get(redatingKey) == nil {
		return redate{}, 0
	}
	return redate{Most: 2000}, At(now)
}

func (redate) Op() string          { return "engine.redate" }
func (redate) Since() int          { return 2 }
func (redate) Needs() access.Scope { return access.Admin }
func (redate) Validate() error     { return nil }

func (c redate) Apply(tx *Tx) (None, error) {
	progress := kv.Load[redating](tx, redatingKey)
	if progress == nil {
		return None{}, nil
	}
	left := c.Most
	for _, domain := range tx.engine.redaters {
		if domain.prefix < progress.Prefix {
			continue
		}
		from := ""
		if domain.prefix == progress.Prefix {
			from = string(progress.Next)
		}
		for key := range tx.Scan(domain.prefix, from) {
			if left == 0 {
				kv.Save(tx, redatingKey, redating{Shift: progress.Shift, Prefix: domain.prefix, Next: []byte(key)})
				return None{}, nil
			}
			left--
			domain.move(tx, progress.Shift, key)
		}
	}
	tx.Delete(redatingKey)
	return None{}, nil
}

func redateOutcome(tx *Tx, shift Shift, key string) {
	stored := kv.Load[outcome](tx, outcomesKey+key)
	expires := int64(shift.Deadline(Instant(stored.Expires)))
	if expires == stored.Expires {
		return
	}
	expiries.Cancel(tx, Instant(stored.Expires), key)
	stored.Expires = expires
	stored.save(tx, key)
}
