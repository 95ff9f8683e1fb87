package dashboards

import (
	"github.com/graft/graft/engine"
)

// Describe returns the domain's keys, commands, scopes and kinds of change.
func Describe() engine.Domain {
	return engine.Domain{
		Name:      "dashboards",
		KeyPrefix: "b",
		Handlers:  Handlers(),
		Scopes:    []string{domain},
	}
}

// Handlers returns the domain's commands and chores.
func Handlers() []engine.Handler {
	return []engine.Handler{
		engine.Handle[Put](),
		engine.Handle[Delete](),
	}
}
