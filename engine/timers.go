package engine

import (
	"iter"
	"time"

	"github.com/graft/graft/engine/kv"
)

// Timers is an index of records by the time at which each is due, such as when a cache entry expires.
// The string itself is the prefix of the index's keys. A key is that prefix, the time, and the name of the record.
//
// A command sets and cancels timers. A Chore calls Next to find the earliest timer, and the chore's command then
// handles the timers that Due yields.
type Timers string

// Key returns the key of a record's timer.
func (t Timers) Key(at Instant, record string) string {
	return string(t) + kv.Uint(uint64(at)) + record
}

// Set adds a record's timer.
func (t Timers) Set(w kv.Writer, at Instant, record string) {
	w.Put(t.Key(at, record), nil)
}

// Cancel removes a record's timer. at must be the time that it was set for.
func (t Timers) Cancel(w kv.Writer, at Instant, record string) {
	w.Delete(t.Key(at, record))
}

// Due yields the time and the record of each timer up to and including an instant, the earliest first.
// The caller may set and cancel timers meanwhile.
func (t Timers) Due(r kv.Reader, until Instant) iter.Seq2[Instant, string] {
	return func(yield func(Instant, string) bool) {
		for key := range t.scan(r, until) {
			if !yield(splitTimer(key)) {
				return
			}
		}
	}
}

// scan yields the stored pairs of the timers that Due yields. The keys lack the prefix.
func (t Timers) scan(r kv.Reader, until Instant) iter.Seq2[string, []byte] {
	return r.Range(string(t), "", kv.Uint(uint64(until)+1))
}

func splitTimer(key string) (at Instant, record string) {
	const timeBytes = 8
	return Instant(kv.ParseUint(key)), key[timeBytes:]
}

// Next returns the time and the record of the earliest timer. The time is 0 if no timer is due within
// ChoreHorizon from now.
func (t Timers) Next(r kv.Reader, now time.Time) (at Instant, record string) {
	for at, record := range t.Due(r, At(now.Add(ChoreHorizon))) {
		return at, record
	}
	return 0, ""
}
