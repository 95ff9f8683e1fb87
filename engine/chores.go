package engine

import (
	"time"

	"github.com/graft/graft/engine/kv"
)

// ChoreHorizon is the longest that the leader goes without asking for chores, and so how far ahead one
// needs to look.
const ChoreHorizon = time.Second

// Chore returns the Handler of a command that the passing of time calls for. next returns when there is
// work, or 0 for none, and if that is now or earlier, a bounded piece of it.
func Chore[C Command[R], R any](next func(r kv.Reader, now time.Time) (C, Instant)) Handler {
	return Watch(func(r kv.Reader, now, _ time.Time) (C, Instant) { return next(r, now) })
}

// Watch is Chore for one that acts on what has not come. It is also told since when the leader has been there to take it.
func Watch[C Command[R], R any](next func(r kv.Reader, now, since time.Time) (C, Instant)) Handler {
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

// Chores returns a piece of each chore that is due, for the leader to propose, and when to ask again
// unless the state changes.
func (e *Engine) Chores(now, since time.Time) (due []Request, again time.Time) {
	next := At(now.Add(ChoreHorizon))
	_ = e.View(func(r kv.Reader) error { // a closed engine has none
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
