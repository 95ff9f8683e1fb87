package cluster

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/base/memory"
	"github.com/graft/graft/internal/base/seal"
)

const maxKeyBytes = 255

// errWroteButBehind is not Unavailable, which would say that nothing was written.
var errWroteButBehind = fault.New(fault.OutcomeUnknown,
	"the cluster has answered the write, but this node is too far behind to show the result: read it on another node")

// Options are what a caller may ask of one operation.
type Options struct {
	// Local has reads served from this node's copy as it is, with no barrier.
	Local bool
	// After has reads wait until this node holds that commit.
	After *feed.Cursor
	// IdempotencyKey makes the writes take effect once, however often the operation is sent. Digest
	// must then be a hash of the whole operation.
	IdempotencyKey string
	Digest         []byte
	// Memory, if set, is charged with all that the session reads.
	Memory *memory.Account
}

// ParseOptions reads the headers Graft-Consistency and Graft-After, which may be empty.
func ParseOptions(consistency, after string) (options Options, _ error) {
	if options.Local = strings.EqualFold(consistency, "local"); !options.Local && consistency != "" && !strings.EqualFold(consistency, "strong") {
		return options, fault.New(fault.BadInput, "Graft-Consistency must be strong or local, not %s", fault.Quote(consistency))
	}
	if after != "" {
		cursor, err := feed.ParseCursor(after)
		if err != nil {
			return options, fmt.Errorf("in Graft-After: %w", err)
		}
		options.After = &cursor
	}
	return options, nil
}

// Session is one caller's access to the data, for one operation. It is safe for concurrent use.
//
// Read and Write check the caller's permissions themselves. For other work, there are three ways to check them:
//
//   - Authorize is the usual one. It is as current as the caller has asked for, which by default is fully.
//   - AuthorizeLatest asks the leader anew, whatever the caller has asked for.
//   - AuthorizeAllowingStale may miss that a token has just been revoked. It is only for what must work
//     without a majority, and for early checks that a later one repeats.
type Session struct {
	node        *Node
	credentials access.Credentials
	standing    atomic.Pointer[standing]
	options     Options

	seeded sync.Once
	seed   seal.Key

	mu     sync.Mutex
	synced bool
	failed error       // of the sync, so that many fields do not wait for it in turn
	floor  feed.Cursor // every read sees at least this
	writes uint64
}

// Begin starts a session for the request.
func (p Pass) Begin(options Options) (*Session, error) {
	if len(options.IdempotencyKey) > maxKeyBytes {
		return nil, fault.New(fault.LimitExceeded, "an Idempotency-Key may have %d bytes", maxKeyBytes)
	}
	s := &Session{node: p.node, credentials: p.credentials, options: options}
	s.standing.Store(p.standing)
	return s, nil
}

// Vouch lets in a caller whom the node itself answers for.
func (n *Node) Vouch(caller access.Caller) Pass {
	return Pass{node: n, standing: &standing{caller: caller}}
}

// Own starts a session for work of the node's own, with every right, under an author's name.
func (n *Node) Own(author string) *Session {
	s, _ := n.Vouch(access.Caller{Name: author, Scopes: []access.Scope{access.Admin}}).Begin(Options{}) // only a key can be refused
	return s
}

// Cursor returns a cursor that covers the session's writes, and that all its reads have seen, so
// following the feed from there misses nothing.
func (s *Session) Cursor() feed.Cursor {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.synced {
		position, _ := s.node.engine.Position()
		return position.Cursor
	}
	return s.floor
}

// Authorize waits until this node is as current as the session's options demand, and checks that the caller then
// holds a scope. It returns the cursor that anything derived from the state must have reached.
func (s *Session) Authorize(ctx context.Context, need access.Scope) (feed.Cursor, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.synced && s.failed == nil {
		s.failed = s.sync(ctx, 0)
	}
	if s.failed == nil && !s.node.waitFor(ctx, s.floor, catchUpTimeout) {
		s.failed = errWroteButBehind
	}
	return s.floor, cmp.Or(s.Caller().Check(need), s.failed)
}

// sync needs mu. The limit is that of barrierWithin.
func (s *Session) sync(ctx context.Context, limit time.Duration) error {
	if !s.options.Local {
		if err := s.node.barrierWithin(ctx, limit); err != nil {
			return err
		}
	}
	if s.options.After != nil {
		if err := s.node.reach(ctx, *s.options.After); err != nil {
			return err
		}
	}
	position, _ := s.node.engine.Position()
	err := s.reconsider()
	s.floor, s.synced = position.Cursor, err == nil
	return err
}

// AuthorizeAllowingStale is Authorize for what must also work without a majority. If the leader does not
// answer soon, this node's own copy says who the caller is.
func (s *Session) AuthorizeAllowingStale(ctx context.Context, need access.Scope) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.synced && s.failed == nil && s.node.store.Leadership().Leader != "" {
		if err := s.sync(ctx, surveyTimeout); fault.CodeOf(err) == fault.Unauthenticated {
			s.failed = err
		}
	}
	if fault.CodeOf(s.failed) == fault.Unauthenticated {
		return s.failed
	}
	return s.Caller().Check(need)
}

// AuthorizeLatest checks a scope against all that the cluster has acknowledged, whatever the session's options.
func (s *Session) AuthorizeLatest(ctx context.Context, need access.Scope) error {
	err := s.node.barrier(ctx)
	if err == nil {
		err = s.reconsider()
	}
	return cmp.Or(err, s.Caller().Check(need))
}

// Read is Session.Read for a function that returns a value.
func Read[T any](ctx context.Context, s *Session, need access.Scope, fn func(kv.Reader) (T, error)) (T, error) {
	var value T
	err := s.Read(ctx, need, func(r kv.Reader) (err error) {
		value, err = fn(r)
		return err
	})
	return value, err
}

// Read runs fn on the state, after Authorize. fn must not use the session or wait for the network. What it reads
// is charged to the session's memory, and it is stopped if there is no room.
func (s *Session) Read(ctx context.Context, need access.Scope, fn func(kv.Reader) error) error {
	if _, err := s.Authorize(ctx, need); err != nil {
		return err
	}
	account := s.Memory()
	if account == nil {
		return s.node.engine.View(fn)
	}
	return s.node.engine.View(func(r kv.Reader) error { return kv.Meter(r, account.Charge, fn) })
}

// waitFor reports whether this node got to a cursor in time.
func (n *Node) waitFor(ctx context.Context, cursor feed.Cursor, patience time.Duration) bool {
	var timeout <-chan time.Time
	for {
		position, moved := n.engine.Position()
		if !position.Cursor.Before(cursor) {
			return true
		}
		if timeout == nil {
			timeout = time.After(patience)
		}
		select {
		case <-moved:
		case <-timeout:
			return false
		case <-ctx.Done():
			return false
		case <-n.ctx.Done():
			return false
		}
	}
}

// reach waits until this node holds a caller's cursor. If that is slow, a barrier tells a node that
// lags from a cursor that no node will ever reach.
func (n *Node) reach(ctx context.Context, cursor feed.Cursor) error {
	if !n.waitFor(ctx, cursor, 100*time.Millisecond) {
		if err := n.barrier(ctx); err != nil {
			return err
		}
	}
	position, _ := n.engine.Position()
	return position.Cursor.Check(cursor)
}
