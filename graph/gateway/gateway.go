// Package gateway serves the built-in domains and external Apollo Federation subgraphs as one schema.
// docs/guides/federation.md describes what users see.
//
// Its parts are under internal: subgraph reads an SDL, compose merges those, planner turns an operation into a plan,
// runner carries that out, and remote talks to one subgraph.
package gateway

import (
	"context"
	"log/slog"
	"sync"
	"sync/atomic"

	"github.com/99designs/gqlgen/graphql"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/subgraphs"
	"github.com/graft/graft/graph/internal/document"
	"github.com/graft/graft/graph/server"
)

// Config is what New needs.
type Config struct {
	Node *cluster.Node
	// BuiltIn returns the built-in subgraph. Unless schema is nil, that is what its introspection shows.
	BuiltIn func(schema *ast.Schema) graphql.ExecutableSchema
	// Public are the built-in root fields that need no token.
	Public []string
	// Session returns that of an operation.
	Session func(context.Context) *cluster.Session
	// Vouch returns a JWT that names a caller to a subgraph.
	Vouch  func(ctx context.Context, caller access.Caller, subgraph string) (string, error)
	Logger *slog.Logger
}

// Gateway is safe for concurrent use.
type Gateway struct {
	config Config
	// own is the whole built-in subgraph, which compiler prepares requests for.
	own      *builtIn
	compiler *document.Compiler

	composing sync.Mutex
	current   atomic.Pointer[supergraph]
	// checked is the last index of the log at which current was seen to be so.
	checked atomic.Uint64
}

// New returns a Gateway. It starts no goroutine, and reaches no subgraph.
func New(config Config) *Gateway {
	schema := config.BuiltIn(nil).Schema()
	return &Gateway{config: config, own: newBuiltIn(schema), compiler: document.NewCompiler(schema)}
}

// Schema implements server.Schemas. An operation keeps the schema that it began with.
func (g *Gateway) Schema(ctx context.Context, fresh bool) server.Schema {
	if fresh {
		_ = g.config.Node.Own("graft").AuthorizeAllowingStale(ctx, access.Nothing) // the node's own callers are never refused
	}
	return g.supergraph()
}

func (g *Gateway) supergraph() *supergraph {
	position, _ := g.config.Node.Local().Position()
	if g.checked.Load() == position.Index && g.current.Load() != nil {
		return g.current.Load()
	}
	g.composing.Lock()
	defer g.composing.Unlock()
	old := g.current.Load()
	registry := g.firstRegistry()
	same := old != nil
	err := g.config.Node.Local().View(func(r kv.Reader) error { // with a closed or damaged engine it stays as it is
		if same = same && old.Version == subgraphs.Version(r); !same {
			registry = g.currentRegistry(r)
		}
		return nil
	})
	if !same {
		g.current.Store(g.serve(registry, old))
	}
	if err == nil {
		g.checked.Store(position.Index)
	}
	return g.current.Load()
}

// firstRegistry returns the registry of a cluster that has never changed it: all domains, and no subgraph.
func (g *Gateway) firstRegistry() *subgraphs.Registry {
	return &subgraphs.Registry{Domains: g.own.allDomains()}
}

func (g *Gateway) currentRegistry(r kv.Getter) *subgraphs.Registry {
	if stored := subgraphs.Find(r, subgraphs.Version(r)); stored != nil {
		return stored
	}
	return g.firstRegistry()
}

// Health returns nil for a subgraph that is not served.
func (g *Gateway) Health(name string) *Health {
	if r := g.supergraph().remotes[name]; r != nil {
		return new(Health(r.Health()))
	}
	return nil
}

// Collector returns the metrics of every subgraph.
func (g *Gateway) Collector() prometheus.Collector { return collector{g} }

type collector struct{ *Gateway }

func (collector) Describe(chan<- *prometheus.Desc) {}

func (c collector) Collect(out chan<- prometheus.Metric) {
	for _, r := range c.supergraph().remotes {
		r.Collect(out)
	}
}
