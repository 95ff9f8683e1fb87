package propagation

import (
	"github.com/graft/graft/engine"
)

// Describe returns the domain's keys, commands, scopes and kinds of change.
func Describe() engine.Domain {
	return engine.Domain{
		Name:      "propagation",
		KeyPrefix: "p",
		Handlers:  Handlers(),
		Scopes:    []string{domain},
	}
}

// Handlers returns the domain's commands and chores.
func Handlers() []engine.Handler {
	return []engine.Handler{
		engine.Handle[SetRetention](),
		engine.Handle[PutGroup](),
		engine.Handle[ResetGroup](),
		engine.Handle[DeleteGroup](),
		engine.Handle[Join](),
		engine.Handle[Leave](),
		engine.Handle[Checkpoint](),
		engine.TimeoutChore(dueMemberExpiry),
		engine.Redate(groupsKey, redateMembers),
		engine.Handle[PutSink](),
		engine.Handle[ControlSink](),
		engine.Handle[DeleteSink](),
		engine.Handle[Claim](),
		engine.Handle[Advance](),
	}
}
