package engine

import "github.com/graft/graft/engine/feed"

// Domain describes one part of the state, such as the cache or the queue, to the rest of Graft.
// Each domain's package returns its description from a function named Describe.
type Domain struct {
	// Name is the name of the domain's package.
	Name string
	// KeyPrefix starts every key that the domain stores, and no key of another domain.
	KeyPrefix string
	// Handlers are the domain's commands and chores.
	Handlers []Handler
	// Scopes are the first parts of the domain's scopes, such as "cache" for cache:read and cache:write.
	Scopes []string
	// Feed describes each kind of change that the domain adds to the feed.
	Feed []feed.Description
}
