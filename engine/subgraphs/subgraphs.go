// Package subgraphs keeps the versions of the gateway's registry. Whether a version composes is for the node
// that proposes it to find out, since that is too much of a program to have to stay the same in every release.
package subgraphs

import (
	"slices"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

const (
	versionKey    = "gn" // counter
	registriesKey = "gr" // + version: Registry
)

// keptVersions is how far a rollback reaches. Apply depends on it, so changing it takes a new format.
const keptVersions = 50

// Domain is a built-in one, named as in the GraphQL schema.
type Domain string

// Protocol is how a subgraph serves subscriptions, named as in the GraphQL schema.
type Protocol string

// Subgraph is an external service, and how to treat it.
type Subgraph struct {
	Name string `cbor:"1,keyasint"`
	URL  string `cbor:"2,keyasint"`
	SDL  string `cbor:"3,keyasint"`
	// Fetched is set if the SDL came from the subgraph.
	Fetched bool `cbor:"4,keyasint,omitempty"`
	Public  bool `cbor:"5,keyasint,omitempty"`

	Timeout        time.Duration  `cbor:"6,keyasint"`
	MaxConcurrency int32          `cbor:"7,keyasint"`
	Retries        int32          `cbor:"8,keyasint"`
	MaxReplyBytes  int64          `cbor:"9,keyasint"`
	BreakerCalls   int32          `cbor:"10,keyasint"`
	Fallback       *time.Duration `cbor:"11,keyasint,omitempty"`

	ForwardHeaders []string `cbor:"12,keyasint,omitempty"`
	// Headers are the names of those that are always sent, and Sealed has their values.
	Headers []string `cbor:"13,keyasint,omitempty"`
	Sealed  []byte   `cbor:"14,keyasint,omitempty"`

	SubscriptionProtocol *Protocol `cbor:"15,keyasint,omitempty"`
	SubscriptionURL      *string   `cbor:"16,keyasint,omitempty"`
	// Domains, unless nil, are the ones to take of a subgraph that is another Graft.
	Domains []Domain `cbor:"17,keyasint"`
}

// Registry is one version of what the gateway serves.
type Registry struct {
	Version int64          `cbor:"1,keyasint"`
	At      engine.Instant `cbor:"2,keyasint"`
	Author  string         `cbor:"3,keyasint"`
	// Subgraphs are in the order of their names.
	Subgraphs           []*Subgraph `cbor:"4,keyasint,omitempty"`
	Domains             []Domain    `cbor:"5,keyasint"`
	PublicIntrospection bool        `cbor:"6,keyasint,omitempty"`
}

// Version returns the current one, which is 0 before the first change.
func Version(r kv.Getter) int64 { return int64(kv.Counter(r, versionKey)) }

// Find returns a version that has been stored and is still kept, or nil.
func Find(r kv.Getter, version int64) *Registry {
	return kv.Load[Registry](r, registriesKey+kv.Uint(uint64(version)))
}

// Put stores the version after the one that it names, which must be the current one.
type Put struct{ Registry }

// Op implements engine.Command.
func (Put) Op() string { return "subgraphs.put" }

// Needs implements engine.Command.
func (Put) Needs() access.Scope { return access.Admin }

// Validate implements engine.Command.
func (Put) Validate() error { return nil }

// Apply implements engine.Command.
func (c Put) Apply(tx *engine.Tx) (int64, error) {
	if c.Version != Version(tx) {
		return 0, fault.New(fault.Conflict, "the subgraphs have been changed meanwhile: try again")
	}
	next := c.Registry
	next.Version, next.At, next.Author = int64(kv.Add(tx, versionKey, 1)), tx.Instant(), tx.Author()
	kv.Save(tx, registriesKey+kv.Uint(uint64(next.Version)), next)
	if next.Version > keptVersions {
		tx.Delete(registriesKey + kv.Uint(uint64(next.Version-keptVersions)))
	}
	return next.Version, nil
}

// Named returns a subgraph, or nil.
func (r *Registry) Named(name string) *Subgraph {
	if i := slices.IndexFunc(r.Subgraphs, func(s *Subgraph) bool { return s.Name == name }); i >= 0 {
		return r.Subgraphs[i]
	}
	return nil
}
