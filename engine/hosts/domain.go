package hosts

import (
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/feed"
)

// Describe returns the domain's keys, commands, scopes and kinds of change.
func Describe() engine.Domain {
	return engine.Domain{
		Name:      "hosts",
		KeyPrefix: "h",
		Handlers:  Handlers(),
		Scopes:    []string{domain, teamsDomain},
		Feed: []feed.Description{
			{
				Kind:    TagKind,
				Sources: []feed.Source{tagSource()},
			},
			{
				Kind:         HostKind,
				Sources:      []feed.Source{hostSource()},
				FoldKey:      fold,
				PartitionKey: fold,
				Unpack:       Unpack,
				Bind:         bindFeedFilter,
			},
		},
	}
}

// Handlers returns the domain's commands and chores.
func Handlers() []engine.Handler {
	return []engine.Handler{
		engine.Handle[PutHost](),
		engine.Handle[PatchHost](),
		engine.Handle[RenameHost](),
		engine.Handle[RollbackHost](),
		engine.Handle[DeleteHost](),
		engine.Handle[CheckHost](),
		engine.Handle[PutTag](),
		engine.Handle[PatchTag](),
		engine.Handle[RenameTag](),
		engine.Handle[RollbackTag](),
		engine.Handle[DeleteTag](),
		engine.Handle[Import](),
		engine.Handle[SetRules](),
		engine.Chore(nextBulkUpdate),
	}
}
