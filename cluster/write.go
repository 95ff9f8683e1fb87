package cluster

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base32"
	"encoding/binary"
	"strings"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/base/seal"
)

const (
	maxCommandBytes = 16 << 20
	// keyMemory is how long an Idempotency-Key is remembered.
	keyMemory = 24 * time.Hour
	// retryMemory is how long other writes are, for the retries of atLeader.
	retryMemory = 3 * leaderTimeout
)

// Write commits a command for the session's caller, and returns its result. The session's later
// reads see it.
func Write[R any](ctx context.Context, s *Session, command engine.Command[R]) (R, error) {
	return write(ctx, s, command, s.once())
}

func write[R any](ctx context.Context, s *Session, command engine.Command[R], once *engine.Once) (R, error) {
	var none R
	if err := s.Memory().Err(); err != nil { // its answer could not be shown
		return none, err
	}
	_, deletes := command.(engine.Deletion)
	// The first try rests on this node's idea of the caller, which the state machine checks. That spares
	// it a barrier unless the idea is out of date.
	known := s.standing.Load()
	result, premise := engine.Result{Stale: true}, known.witness
	for sure := known.expired(s.Now()) || engine.Permit(known.caller, command) != nil; result.Stale; sure = true {
		if sure {
			premise = nil
			if err := cmp.Or(s.AuthorizeLatest(ctx, access.Nothing), engine.Permit(s.Caller(), command)); err != nil {
				return none, err
			}
		}
		request, err := prepare(s, command)
		if err != nil {
			return none, err
		}
		request.Once, request.Premise = once, premise
		s.Memory().Decoded()
		result, err = s.node.propose(ctx, request, !deletes)
		if err == nil || fault.CodeOf(err) == fault.OutcomeUnknown {
			s.Memory().NoteWrite()
		}
		if err != nil {
			return none, err
		}
	}
	if result.Unfinished != nil {
		var err error
		if result.Cursor, err = s.node.awaitFinish(ctx, result); err != nil {
			return none, err
		}
	}
	if err := s.Hold(2 * len(result.Value)); err != nil { // encoded and decoded
		return none, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.synced, s.failed = true, nil; s.floor.Before(result.Cursor) {
		s.floor = result.Cursor
	}
	return engine.ValueOf[R](result)
}

var errUnfinished = fault.New(fault.OutcomeUnknown,
	"the cluster has begun this large change and will finish it, but this node cannot tell when: look on another node")

// awaitFinish waits until the leader's chore has finished a command, and returns a cursor that covers all of it.
func (n *Node) awaitFinish(ctx context.Context, begun engine.Result) (feed.Cursor, error) {
	for {
		_, moved := n.engine.Position()
		var head feed.Cursor
		finished := false
		err := n.engine.View(func(r kv.Reader) error {
			head, _ = feed.Head(r)
			finished = !head.Before(begun.Cursor) && r.Get(string(begun.Unfinished)) == nil
			return nil
		})
		if err != nil {
			return head, errUnfinished
		}
		if finished {
			return head, nil
		}
		select {
		case <-moved:
			sleep(ctx, retryDelay)
		case <-time.After(leaderTimeout):
			return head, errUnfinished
		case <-ctx.Done():
			return head, errUnfinished
		case <-n.ctx.Done():
			return head, errUnfinished
		}
	}
}

// Rehearse returns what Write would return now, and changes nothing.
func Rehearse[R any](ctx context.Context, s *Session, command engine.Command[R]) (R, error) {
	var none R
	if _, err := s.Authorize(ctx, command.Needs()); err != nil {
		return none, err
	}
	request, err := prepare(s, command)
	if err != nil {
		return none, err
	}
	result, err := s.node.engine.Rehearse(request, s.Now())
	if err != nil {
		return none, err
	}
	return engine.ValueOf[R](result)
}

// ErrTooLarge is for a command that no cluster takes, unlike one that a full disk refuses.
var ErrTooLarge = fault.New(fault.LimitExceeded, "one write may have %d MiB: send it in parts", maxCommandBytes>>20)

func prepare[R any](s *Session, command engine.Command[R]) (engine.Request, error) {
	if err := command.Validate(); err != nil {
		return engine.Request{}, err
	}
	request := engine.RequestFrom(s.Caller(), command)
	if len(request.Body) > maxCommandBytes {
		return request, ErrTooLarge
	}
	return request, nil
}

// once identifies the session's next write.
func (s *Session) once() *engine.Once {
	if key := s.options.IdempotencyKey; key != "" {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.writes++
		// A request may hold a password, which a plain hash would let a reader of the state guess.
		digest, caller := s.node.retryKey.Derive("digest", string(s.options.Digest)), s.Caller()
		name := caller.Name
		// Many share the lack of a token, or the key in an app, and must not meet each other's keys.
		if name == "" || caller.Key != "" && len(caller.Scopes) == 0 {
			name += string(digest[:])
		}
		id := sha256.Sum256([]byte(name + "\x00" + key))
		return &engine.Once{ID: [16]byte(id[:]), Step: s.writes, Digest: digest[:], Keep: keyMemory}
	}
	// The time comes first, so that these are appended to the store and not scattered over it.
	once := &engine.Once{Keep: retryMemory}
	binary.BigEndian.PutUint64(once.ID[:], uint64(s.Now().UnixMilli())<<16)
	rand.Read(once.ID[6:])
	return once
}

// Secret returns 32 unguessable characters for a nonce, which need not be secret.
//
// A command that issues a token holds its hash and the nonce, and returns the nonce. A repeat of the
// request under its Idempotency-Key, on any node, then gets the first nonce back and derives the same
// token from it, although no token was stored.
func (s *Session) Secret(nonce string) string {
	s.seeded.Do(func() {
		if s.seed = seal.NewKey(); s.options.IdempotencyKey != "" {
			s.seed = s.node.retryKey.Derive("seed", s.Caller().Name, s.options.IdempotencyKey, string(s.options.Digest))
		}
	})
	key := s.seed.Derive(nonce)
	return strings.ToLower(base32.StdEncoding.EncodeToString(key[:20]))
}
