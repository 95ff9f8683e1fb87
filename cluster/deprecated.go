package cluster

import (
	"context"
	"iter"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

// Sync is an older name of Authorize.
//
// Deprecated: Use Authorize.
func (s *Session) Sync(ctx context.Context, need access.Scope) (feed.Cursor, error) {
	return s.Authorize(ctx, need)
}

// CatchUp is an older name of AuthorizeLatest.
//
// Deprecated: Use AuthorizeLatest.
func (s *Session) CatchUp(ctx context.Context, need access.Scope) error {
	return s.AuthorizeLatest(ctx, need)
}

// Check is an older name of AuthorizeAllowingStale.
//
// Deprecated: Use AuthorizeAllowingStale.
func (s *Session) Check(ctx context.Context, need access.Scope) error {
	return s.AuthorizeAllowingStale(ctx, need)
}

// Resume is FeedStart for all kinds.
//
// Deprecated: Use FeedStart.
func (s *Session) Resume(ctx context.Context, need access.Scope, after *feed.Cursor) (feed.Cursor, error) {
	return s.FeedStart(ctx, need, after, nil)
}

// Follow is FollowKinds for all kinds.
//
// Deprecated: Use FollowKinds.
func (s *Session) Follow(
	ctx context.Context, need access.Scope, after *feed.Cursor, keep func(*feed.Change) bool,
) (iter.Seq2[feed.Batch, error], error) {
	return s.FollowKinds(ctx, need, after, nil, keep)
}

// ReadFollowing is an older name of ReadReauthorized.
//
// Deprecated: Use ReadReauthorized.
func (s *Session) ReadFollowing(ctx context.Context, need access.Scope, fn func(kv.Reader) error) error {
	return s.ReadReauthorized(ctx, need, fn)
}

// Own is an older name of SystemSession.
//
// Deprecated: Use SystemSession.
func (n *Node) Own(author string) *Session { return n.SystemSession(author) }

// Lead is an older name of Leadership.
//
// Deprecated: Use Leadership.
func (n *Node) Lead() (context.Context, bool) { return n.Leadership() }

// Open is an older name of Unseal.
//
// Deprecated: Use Unseal.
func (n *Node) Open(sealed []byte) ([]byte, error) { return n.Unseal(sealed) }
