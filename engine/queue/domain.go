package queue

import (
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

// Describe returns the domain's keys, commands, scopes and kinds of change.
func Describe() engine.Domain {
	return engine.Domain{
		Name:      "queue",
		KeyPrefix: "q",
		Handlers:  Handlers(),
		Scopes:    []string{domain},
		Feed: []feed.Description{{
			Kind:    Kind,
			Sources: Sources(),
			Unpack:  func(_ kv.Reader, packed *feed.Change, _ bool) []*feed.Change { return Unpack(packed) },
		}},
	}
}

// Handlers returns the domain's commands and chores.
func Handlers() []engine.Handler {
	return append([]engine.Handler{
		engine.Handle[PutNamespace](),
		engine.Handle[DeleteNamespace](),
		engine.Handle[SetControl](),
		engine.Handle[Purge](),
		engine.Handle[Enqueue](),
		engine.Handle[Dequeue](),
		engine.Handle[Ack](),
		engine.Handle[Nack](),
		engine.Handle[Extend](),
		engine.Handle[Delete](),
		engine.Handle[ClearDead](),
		engine.Handle[PutSchedule](),
		engine.Handle[DeleteSchedule](),
		engine.Chore(dueTimers),
		engine.Chore(duePurge),
		engine.Chore(dueTicks),
	}, redaters()...)
}
