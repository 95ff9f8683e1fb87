// Package accountsvc is the side of accounts that cannot be in the state machine: it hashes and checks
// passwords, makes and reads tokens, and delivers messages. Each operation ends in at most one command
// of engine/accounts, which has the last word on who may do what.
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
	"github.com/graft/graft/internal/service/accountsvc/password"
	"github.com/graft/graft/internal/service/accountsvc/token"
)

// Config is what a Service needs.
type Config struct {
	Node   *cluster.Node
	Logger *slog.Logger
	// Print, if set, is given the messages for which a tenant has no channel.
	Print func(to, text string)
}

// Service is safe for concurrent use.
type Service struct {
	Config
	hashing   *password.Pool
	addresses *ratelimit.Limiter[netip.Prefix]
	vouchers  *bytelru.Cache[string, voucher]
	signer    atomic.Pointer[token.Signer]

	stop  context.CancelFunc
	loops sync.WaitGroup
}

// Start returns a Service, which delivers messages whenever its node leads.
func Start(config Config) *Service {
	s := &Service{vouchers: bytelru.New[string, voucher](16 << 20), Config: config, hashing: password.NewPool(max(1, runtime.GOMAXPROCS(0)/2)), addresses: ratelimit.New[netip.Prefix](100_000)}
	var ctx context.Context
	ctx, s.stop = context.WithCancel(context.Background())
	s.loops.Go(func() { s.runOutbox(ctx) })
	return s
}

// Close stops the deliveries.
func (s *Service) Close() {
	s.stop()
	s.loops.Wait()
}

// Identify implements cluster.Identify.
func Identify(r kv.Getter, text string, now time.Time) (access.Caller, error) {
	if text == "" {
		return accounts.Anonymous(r), nil
	}
	if id, ok := token.KeyID(text); ok {
		return accounts.KeyHolder(r, id, seal.Hash(text), engine.At(now))
	}
	if _, ok := token.ParseRefresh(text); ok {
		return access.Caller{}, fault.New(fault.Unauthenticated, "this is a refresh token: pass it to refreshSession, and send the access token that you get")
	}
	if !token.IsJWT(text) {
		return access.Caller{}, cluster.ErrUnknownToken
	}
	claims, err := token.Verify(text, now, func(keyID string) []byte {
		if key := accounts.LoadSigningKey(r, keyID, engine.At(now)); key != nil {
			return key.Public
		}
		return nil
	})
	if err != nil {
		return access.Caller{}, err
	}
	caller, err := accounts.SessionHolder(r, claims.Subject, claims.Session, engine.At(now))
	if claims.ExpiresAt.Before(caller.Expires) {
		caller.Expires = claims.ExpiresAt.Time
	}
	return caller, err
}

// look reads the state for a session, whoever its caller is. What it finds is not for them to see.
func look[T any](ctx context.Context, session *cluster.Session, fn func(r kv.Reader, now engine.Instant) (T, error)) (found T, err error) {
	err = session.Read(ctx, access.Nothing, func(r kv.Reader) error {
		found, err = fn(r, engine.At(session.Now()))
		return err
	})
	return found, err
}

// newID returns 24 characters that sort by time, and are no secret.
func newID() string {
	return fmt.Sprintf("%011x%s", time.Now().UnixMilli(), strings.ToLower(rand.Text()[:13]))
}

// addressRate is how often one address may fail at a password, sign up, or have a message sent.
var addressRate = ratelimit.Rate{Burst: 100, Refill: 5 * time.Minute}

// throttle refuses an address that is over its rate, and otherwise counts against that if charge is set.
// Staff are not throttled: a backend calls for all its users from one address.
func (s *Service) throttle(session *cluster.Session, charge bool) error {
	if session.Caller().May(access.Partly(accounts.WriteScope(""))) {
		return nil
	}
	address, use := session.Credentials().Address, s.addresses.Wait
	if charge {
		use = s.addresses.Take
	}
	network, _ := address.Prefix(min(address.BitLen(), 64)) // one subscriber has a whole /64; the zero address gives the zero prefix
	if wait := use(network, addressRate); wait > 0 {
		return fault.Wait(wait, "there have been too many attempts from this address")
	}
	return nil
}
