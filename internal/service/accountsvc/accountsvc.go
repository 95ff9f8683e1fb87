// Package accountsvc does the work for accounts that cannot be done in the state machine. It hashes and checks
// passwords, issues and parses tokens, and delivers messages.
//
// Each operation ends in at most one command of engine/accounts, which makes the final decision on permissions.
// The checks here only save the cost of a hash or a write. Service.SignIn shows the pattern: read what is needed,
// check the secret, and send a command that carries the verdict.
package accountsvc

import (
	"context"
	"crypto/rand"
	"fmt"
	"log/slog"
	"net/netip"
	"runtime"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/accounts"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/base/bytelru"
	"github.com/graft/graft/internal/base/ratelimit"
	"github.com/graft/graft/internal/base/seal"
	"github.com/graft/graft/internal/encoding/codec"
	"github.com/graft/graft/internal/service/accountsvc/password"
	"github.com/graft/graft/internal/service/accountsvc/token"
)

// Config is what a Service needs.
type Config struct {
	Node   *cluster.Node
	Logger *slog.Logger
	// Print, if set, receives a message in place of its recipient when the tenant has no channel to send it through. A
	// channel is a mail server, or a webhook for SMS.
	Print func(to, text string)
}

// Service performs the operations on accounts that involve secrets. It is safe for concurrent use.
type Service struct {
	Config
	hashing *password.Pool
	// addresses limits the attempts from each network address.
	addresses *ratelimit.Limiter[netip.Prefix]
	// subgraphTokens caches the results of Vouch.
	subgraphTokens *bytelru.Cache[string, subgraphToken]
	// signer caches the decrypted signing key.
	signer atomic.Pointer[token.Signer]

	stop  context.CancelFunc
	loops sync.WaitGroup
}

const (
	maxTrackedAddresses     = 100_000
	subgraphTokenCacheBytes = 16 << 20
)

// Start returns a Service. The Service delivers the outbox's messages whenever its node is the leader.
func Start(config Config) *Service {
	ctx, stop := context.WithCancel(context.Background())
	hashingSlots := max(1, runtime.GOMAXPROCS(0)/2)
	s := &Service{
		Config:         config,
		hashing:        password.NewPool(hashingSlots),
		addresses:      ratelimit.New[netip.Prefix](maxTrackedAddresses),
		subgraphTokens: bytelru.New[string, subgraphToken](subgraphTokenCacheBytes),
		stop:           stop,
	}
	s.loops.Go(func() { s.runOutbox(ctx) })
	return s
}

// Close stops the deliveries, and waits for their goroutines.
func (s *Service) Close() {
	s.stop()
	s.loops.Wait()
}

// Identify implements cluster.Identify. It returns the caller that an API key or an access token stands for.
func Identify(r kv.Getter, bearer string, now time.Time) (access.Caller, error) {
	if bearer == "" {
		return accounts.Anonymous(r), nil
	}
	if id, ok := token.KeyID(bearer); ok {
		return accounts.KeyHolder(r, id, seal.Hash(bearer), engine.At(now))
	}
	if _, ok := token.ParseRefresh(bearer); ok {
		return access.Caller{}, fault.New(fault.Unauthenticated,
			"this is a refresh token: pass it to refreshSession, and send the access token that you get")
	}
	if !token.IsJWT(bearer) {
		return access.Caller{}, cluster.ErrUnknownToken
	}
	return identifyAccessToken(r, bearer, now)
}

func identifyAccessToken(r kv.Getter, accessToken string, now time.Time) (access.Caller, error) {
	publicKey := func(keyID string) []byte {
		if key := accounts.LoadSigningKey(r, keyID, engine.At(now)); key != nil {
			return key.Public
		}
		return nil
	}
	claims, err := token.Verify(accessToken, now, publicKey)
	if err != nil {
		return access.Caller{}, err
	}

	caller, err := accounts.SessionHolder(r, claims.Subject, claims.Session, engine.At(now))
	if err != nil {
		return access.Caller{}, err
	}
	if claims.ExpiresAt.Before(caller.Expires) {
		caller.Expires = claims.ExpiresAt.Time
	}
	return caller, nil
}

// readState is cluster.Read for a function that also needs the time. It requires no scope of the caller, so the
// result must not be passed on to the caller unchecked.
func readState[T any](
	ctx context.Context, session *cluster.Session, fn func(r kv.Reader, now engine.Instant) (T, error),
) (T, error) {
	return cluster.Read(ctx, session, access.Nothing, func(r kv.Reader) (T, error) {
		return fn(r, engine.At(session.Now()))
	})
}

// unseal decrypts and decodes a value that a node of this cluster has encrypted with Node.Seal.
func unseal[T any](s *Service, sealed []byte) (T, error) {
	var value T
	plain, err := s.Node.Unseal(sealed)
	if err != nil {
		return value, err
	}
	err = codec.Decode(plain, &value)
	return value, err
}

// newID returns a unique id of 24 characters. Ids sort by the time of their creation, and are not secret.
func newID() string {
	return fmt.Sprintf("%011x%s", time.Now().UnixMilli(), strings.ToLower(rand.Text()[:13]))
}
