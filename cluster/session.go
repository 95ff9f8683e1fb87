package cluster

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"sync"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/access"
	"github.com/graft/graft/internal/fault"
)

const (
	maxCommandBytes = 16 << 20
	maxKeyBytes     = 255
	// keyMemory is how long an Idempotency-Key is remembered.
	keyMemory = 24 * time.Hour
	// retryMemory is how long other writes are, for the retries of atLeader.
	retryMemory = 3 * leaderTimeout
)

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
}

// Session is one caller's access to the data, for one operation. It is safe for concurrent use.
type Session struct {
	node    *Node
	caller  access.Caller
	options Options

	mu     sync.Mutex
	synced bool
	failed error       // of the sync, so that many fields do not wait for it in turn
	floor  feed.Cursor // every read sees at least this
	writes uint64
}

// Begin starts a session.
func (n *Node) Begin(caller access.Caller, options Options) (*Session, error) {
	if len(options.IdempotencyKey) > maxKeyBytes {
		return nil, fault.New(fault.LimitExceeded, "an Idempotency-Key may have %d bytes", maxKeyBytes)
	}
	return &Session{node: n, caller: caller, options: options}, nil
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

// Sync checks that the caller holds a scope, and waits until this node is as current as the session
// demands. It returns the cursor that anything derived from the state must have reached.
func (s *Session) Sync(ctx context.Context, need access.Scope) (feed.Cursor, error) {
	if err := s.caller.Check(need); err != nil {
		return feed.Cursor{}, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if !s.synced && s.failed == nil {
		if !s.options.Local {
			s.failed = s.node.barrier(ctx)
		}
		if s.failed == nil && s.options.After != nil {
			s.failed = s.node.reach(ctx, *s.options.After)
		}
		position, _ := s.node.engine.Position()
		s.floor, s.synced = position.Cursor, s.failed == nil
	}
	if s.failed == nil && !s.node.waitFor(ctx, s.floor, catchUpTimeout) {
		s.failed = errWroteButBehind
	}
	return s.floor, s.failed
}

// Read runs fn on the state, after Sync. fn must not use the session or wait for the network.
func (s *Session) Read(ctx context.Context, need access.Scope, fn func(kv.Reader) error) error {
	if _, err := s.Sync(ctx, need); err != nil {
		return err
	}
	return s.node.engine.View(fn)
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

// Write commits a command for the session's caller, and returns its result. The session's later
// reads see it.
func Write[R any](ctx context.Context, s *Session, command engine.Command[R]) (R, error) {
	var none R
	request, err := prepare(s, command)
	if err != nil {
		return none, err
	}
	_, deletes := command.(engine.Deletion)
	request.Once = s.once()
	result, err := s.node.propose(ctx, request, !deletes)
	if err != nil {
		return none, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.synced, s.failed = true, nil; s.floor.Before(result.Cursor) {
		s.floor = result.Cursor
	}
	return engine.ValueOf[R](result)
}

// Rehearse returns what Write would return now, and changes nothing.
func Rehearse[R any](ctx context.Context, s *Session, command engine.Command[R]) (R, error) {
	var none R
	request, err := prepare(s, command)
	if err == nil {
		_, err = s.Sync(ctx, command.Needs())
	}
	if err != nil {
		return none, err
	}
	result, err := s.node.engine.Rehearse(request, time.Now())
	if err != nil {
		return none, err
	}
	return engine.ValueOf[R](result)
}

func prepare[R any](s *Session, command engine.Command[R]) (engine.Request, error) {
	if err := s.caller.Check(command.Needs()); err != nil {
		return engine.Request{}, err
	}
	if err := command.Validate(); err != nil {
		return engine.Request{}, err
	}
	request := engine.NewRequest(command, s.caller.Name)
	if len(request.Body) > maxCommandBytes {
		return request, fault.New(fault.LimitExceeded, "one write may have %d MiB: send it in parts", maxCommandBytes>>20)
	}
	return request, nil
}

// once identifies the session's next write.
func (s *Session) once() *engine.Once {
	if key := s.options.IdempotencyKey; key != "" {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.writes++
		id := sha256.Sum256([]byte(s.caller.Name + "\x00" + key))
		return &engine.Once{ID: [16]byte(id[:]), Step: s.writes, Digest: s.options.Digest, Keep: keyMemory}
	}
	// The time comes first, so that these are appended to the store and not scattered over it.
	once := &engine.Once{Keep: retryMemory}
	binary.BigEndian.PutUint64(once.ID[:], uint64(time.Now().UnixMilli())<<16)
	rand.Read(once.ID[6:])
	return once
}
