package rankings

import (
	"strings"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/feed"
)

// Describe returns the domain's keys, commands, scopes and kinds of change.
func Describe() engine.Domain {
	return engine.Domain{
		Name:      "rankings",
		KeyPrefix: "r",
		Handlers:  Handlers(),
		Scopes:    []string{domain},
		Feed: []feed.Description{{
			Kind:         Kind,
			Sources:      []feed.Source{Source()},
			PartitionKey: boardOfKey,
		}},
	}
}

// Handlers returns the domain's commands and chores.
func Handlers() []engine.Handler {
	return []engine.Handler{
		engine.Handle[PutBoard](),
		engine.Handle[DeleteBoard](),
		engine.Handle[AddScore](),
		engine.Handle[Vote](),
		engine.Handle[RemoveMember](),
		engine.Chore(dueCleaning),
	}
}

// boardOfKey returns the board's name from the key of a change. The key is BOARD or BOARD/MEMBER.
func boardOfKey(key string) string {
	board, _, _ := strings.Cut(key, "/")
	return board
}
