package services

import (
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/feed"
)

// Describe returns the domain's keys, commands, scopes and kinds of change.
func Describe() engine.Domain {
	return engine.Domain{
		Name:      "services",
		KeyPrefix: "d",
		Handlers:  Handlers(),
		Scopes:    []string{domain},
		Feed: []feed.Description{{
			Kind:    Kind,
			Sources: []feed.Source{Source()},
		}},
	}
}

// Handlers returns the domain's commands and chores.
func Handlers() []engine.Handler {
	return []engine.Handler{
		engine.Handle[Register](),
		engine.Handle[Heartbeat](),
		engine.Handle[Deregister](),
		engine.TimeoutChore(dueLapse),
		engine.Redate(deadlinesKey, redateDeadline),
	}
}
