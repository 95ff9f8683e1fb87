package cluster

import (
	"context"
	"crypto/subtle"
	"slices"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/system"
	"github.com/graft/graft/internal/base/ratelimit"
	"github.com/graft/graft/internal/base/seal"
)

// Identify returns who holds a token that is not the root token, or who calls with none. Its answer
// must depend only on the values that it reads, until the caller expires.
type Identify func(r kv.Getter, token string, now time.Time) (access.Caller, error)

// ErrUnknownToken is for an Identify that does not know what kind of token it was given.
var ErrUnknownToken = fault.New(fault.Unauthenticated,
	"this token is not valid here: send an API key, an access token, or the root token, which the first node was given as GRAFT_ROOT_TOKEN or else keeps in the file %s", RootTokenFile)

// standing is who a token stands for, and what in the state says so.
type standing struct {
	caller  access.Caller
	witness *kv.Witness // nil for the node's own callers
	// index is the last one in the log at which the witness was seen to hold.
	index atomic.Uint64
}

func (s *standing) expired(now time.Time) bool {
	return !s.caller.Expires.IsZero() && !now.Before(s.caller.Expires)
}

// gatekeeper has what a node remembers of callers.
type gatekeeper struct {
	standings *lru.Cache[seal.Key, *standing] // by the token's hash
	rates     *ratelimit.Limiter[string]      // by the caller's name
}

func newGatekeeper() gatekeeper {
	const remembered = 50_000
	standings, _ := lru.New[seal.Key, *standing](remembered) // it fails only for a size below 1
	return gatekeeper{standings: standings, rates: ratelimit.New[string](remembered)}
}

// Pass is a request that has been let in, going by this node's copy of the state. A Session makes sure
// that the rest of the cluster knows no better.
type Pass struct {
	node        *Node
	credentials access.Credentials
	standing    *standing
}

// Caller returns who sent the request.
func (p Pass) Caller() access.Caller { return p.standing.caller }

// Authenticate lets a request in, with a token or with none, and counts it against its key's rate.
func (n *Node) Authenticate(ctx context.Context, credentials access.Credentials) (Pass, error) {
	if _, err := n.identity.Wait(ctx, func(self identity) bool { return self.Stage != founding }); err != nil {
		return Pass{}, err
	}
	hash := seal.KeyOf(credentials.Token + "\n" + credentials.For)
	known, _ := n.gate.standings.Get(hash)
	current, err := n.standingNow(credentials, known)
	if err != nil { // the token may be newer than this node's copy
		if err := n.barrier(ctx); err != nil {
			return Pass{}, err
		}
		if current, err = n.standingNow(credentials, nil); err != nil {
			return Pass{}, err
		}
	}
	if current != known {
		n.gate.standings.Add(hash, current)
	}
	caller := current.caller
	if len(caller.Networks) > 0 && !access.Within(caller.Networks, credentials.Address) {
		return Pass{}, fault.New(fault.Forbidden, "this key may not be used from %s: call from one of its addresses", credentials.Address)
	}
	if caller.PerMinute > 0 {
		if wait := n.gate.rates.Take(caller.Name, ratelimit.Rate{Burst: caller.PerMinute, Refill: time.Minute}); wait > 0 {
			return Pass{}, fault.Wait(wait, "this key may start %d operations a minute", caller.PerMinute)
		}
	}
	return Pass{node: n, credentials: credentials, standing: current}, nil
}

// standingNow is standingIn for the state as it is. It reads nothing if that has not moved.
func (n *Node) standingNow(credentials access.Credentials, known *standing) (current *standing, err error) {
	position, _ := n.engine.Position()
	if known != nil && (known.witness == nil || known.index.Load() == position.Index && !known.expired(n.Now())) {
		return known, nil
	}
	err = n.engine.View(func(r kv.Reader) (err error) {
		if current, err = n.standingIn(r, credentials, known); err == nil {
			current.index.Store(position.Index)
		}
		return err
	})
	return current, err
}

// standingIn returns known, which may be nil, if it still holds, and otherwise finds out anew.
func (n *Node) standingIn(r kv.Getter, credentials access.Credentials, known *standing) (*standing, error) {
	if known != nil && (known.witness == nil || !known.expired(n.Now()) && known.witness.Holds(r)) {
		return known, nil
	}
	var err error
	found, token := &standing{}, credentials.Token
	found.witness = kv.Observe(r, func(r kv.Getter) {
		if cluster := system.LoadCluster(r); cluster != nil && token != "" && subtle.ConstantTimeCompare(seal.Hash(token), cluster.RootTokenHash) == 1 {
			found.caller = access.Root()
		} else {
			found.caller, err = n.config.Identify(r, token, n.Now())
		}
	})
	found.caller = found.caller.Narrow(credentials.For)
	return found, err
}

// Caller returns who the session is for.
func (s *Session) Caller() access.Caller { return s.standing.Load().caller }

// Credentials returns what the session's request came with.
func (s *Session) Credentials() access.Credentials { return s.credentials }

// reconsider looks at the session's token again, in the state as it is.
func (s *Session) reconsider() error {
	current, err := s.node.standingNow(s.credentials, s.standing.Load())
	if err == nil {
		s.standing.Store(current)
	}
	return err
}

// stillHolds ends a stream whose caller has lost their token, or may now see other things.
func (s *Session) stillHolds(r kv.Getter) error {
	before := s.standing.Load()
	current, err := s.node.standingIn(r, s.credentials, before)
	if err != nil || current == before {
		return err
	}
	if !slices.Equal(current.caller.Scopes, before.caller.Scopes) || !slices.Equal(current.caller.Hidden, before.caller.Hidden) {
		return fault.New(fault.Forbidden, "the permissions of %s have changed: subscribe again, with after set to the last cursor", before.caller.Author())
	}
	s.standing.Store(current)
	return nil
}
