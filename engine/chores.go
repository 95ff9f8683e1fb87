package engine

import (
	"time"

	"github.com/graft/graft/engine/kv"
)

// ChoreHorizon is the longest time between two calls of Engine.Chores by the leader. A chore need not look
// further ahead than that.
const ChoreHorizon = time.Second

// Chore returns the Handler of a chore: a command that the leader proposes by itself, such as the removal of expired
// entries. next returns the time at which work is due, or 0 if there is no work. If that time has come, next also
// returns a command that does a bounded piece of the work.
func Chore[C Command[R], R any](next func(r kv.Reader, now time.Time) (C, Instant)) Handler {
	return TimeoutChore(func(r kv.Reader, now, _ time.Time) (C, Instant) { return next(r, now) })
}

// TimeoutChore is a Chore that fires when something expected, such as a heartbeat, has not arrived. next is also
// given the time since which the leader has led without a break. Before that time, a client may have had no leader
// to send its heartbeat to.
func TimeoutChore[C Command[R], R any](next func(r kv.Reader, now, since time.Time) (C, Instant)) Handler {
	handler := Handle[C]()
	handler.next = func(r kv.Reader, now, since time.Time) (*Request, Instant) {
		command, at := next(r, now, since)
		if at == 0 || at > At(now) {
			return nil, at
		}
		author := "graft"
		if delegated, ok := any(command).(Delegated); ok {
			author = delegated.OnBehalfOf()
		}
		return new(NewRequest(command, author)), at
	}
	return handler
}

// Chores returns a request for each chore that is due, for the leader to propose. It also returns when the
// leader should ask again, if the state does not change before then.
func (e *Engine) Chores(now, since time.Time) (due []Request, again time.Time) {
	next := At(now.Add(ChoreHorizon))
	_ = e.View(func(r kv.Reader) error { // a closed engine has no chores
		for _, chore := range e.chores {
			request, at := chore.next(r, now, since)
			if request != nil {
				due = append(due, *request)
			}
			if at != 0 {
				next = min(next, at)
			}
		}
		return nil
	})
	return due, next.Time()
}
