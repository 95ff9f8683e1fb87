package cluster

import (
	"crypto/rand"
	"crypto/sha256"
	"encoding/base32"
	"encoding/binary"
	"strings"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/internal/base/seal"
)

const (
	maxIdempotencyKeyBytes = 255
	// keyedRetention is how long the cluster remembers the outcome of a write that has an Idempotency-Key.
	keyedRetention = 24 * time.Hour
	// unkeyedRetention is the same for a write without a key. It only has to outlast the leaderClient's retries.
	unkeyedRetention = 3 * leaderTimeout
)

// nextWriteID returns the id of the session's next write. The state machine runs one command for each id, and
// answers a repeat with the first outcome.
func (s *Session) nextWriteID() *engine.Once {
	if s.options.IdempotencyKey == "" {
		return randomWriteID(s.Now())
	}
	return s.nextKeyedWriteID()
}

// randomWriteID returns an id of 6 bytes of time and 10 random bytes. The time comes first, so that new outcomes
// are stored next to each other and not scattered over the store.
func randomWriteID(now time.Time) *engine.Once {
	id := &engine.Once{Keep: unkeyedRetention}
	binary.BigEndian.PutUint64(id.ID[:], uint64(now.UnixMilli())<<16)
	rand.Read(id.ID[6:])
	return id
}

// nextKeyedWriteID derives an id from the caller, the Idempotency-Key and the write's position in the session.
// A repeat of the request gets the same ids, on any node.
func (s *Session) nextKeyedWriteID() *engine.Once {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.writes++

	// The digest is stored in the state. A request may hold a password, which a reader of the state could guess
	// from a plain hash, so the digest is keyed with a secret.
	digest := s.node.retryKey.Derive("digest", string(s.options.Digest))

	// Many people can count as the same caller: everyone without a token, or all users of an app that has a built-in
	// API key with no scopes. Adding the digest keeps their Idempotency-Keys from colliding.
	caller := s.Caller()
	owner := caller.Name
	anonymous := caller.Name == ""
	publicKey := caller.Key != "" && len(caller.Scopes) == 0
	if anonymous || publicKey {
		owner += string(digest[:])
	}

	hash := sha256.Sum256([]byte(owner + "\x00" + s.options.IdempotencyKey))
	return &engine.Once{ID: [16]byte(hash[:]), Step: s.writes, Digest: digest[:], Keep: keyedRetention}
}

// Secret derives 32 unguessable characters from a nonce. The nonce need not be secret.
//
// With Secret, a repeated request can return the same token, although no token is stored. The command holds the
// token's hash and the nonce, and returns the nonce. A repeat of the request under its Idempotency-Key, on any
// node, gets the first nonce back, and derives the same token from it.
func (s *Session) Secret(nonce string) string {
	s.seedOnce.Do(func() { s.seed = s.newSeed() })
	key := s.seed.Derive(nonce)
	return strings.ToLower(base32.StdEncoding.EncodeToString(key[:20]))
}

// newSeed returns a key that is the same for every repeat of a request with an Idempotency-Key, and random
// for any other request.
func (s *Session) newSeed() seal.Key {
	if s.options.IdempotencyKey == "" {
		return seal.NewKey()
	}
	return s.node.retryKey.Derive("seed", s.Caller().Name, s.options.IdempotencyKey, string(s.options.Digest))
}
