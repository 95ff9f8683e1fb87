package hosts

import (
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/filter"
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
		engine.Chore(dueRelinking),
	}
}

// bindFeedFilter prepares a filter for the changes of hosts.
func bindFeedFilter(f filter.Filter, strict bool) (feed.Matcher, error) {
	bound, byTags, err := FeedFilter(f, strict)
	match := func(change *feed.Change, after bool) bool {
		return bound.Match(FeedRecord(change, after))
	}
	return feed.Matcher{Match: match, Indirect: byTags}, err
}
