// Package node wires one Graft server together: the cluster node, its domains and search indexes,
// and the HTTP routes.
package node

import (
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"net/netip"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/events"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/engine/search"
	"github.com/graft/graft/graph/gateway"
	"github.com/graft/graft/graph/server"
	"github.com/graft/graft/internal/base/memory"
	"github.com/graft/graft/internal/protocol/dns"
	"github.com/graft/graft/internal/protocol/memcached"
	"github.com/graft/graft/internal/service/accountsvc"
	"github.com/graft/graft/internal/service/cachesvc"
	"github.com/graft/graft/internal/service/domains"
	"github.com/graft/graft/internal/service/eventsvc"
	"github.com/graft/graft/internal/service/feedsvc"
	"github.com/graft/graft/internal/service/feedsvc/sinks"
	"github.com/graft/graft/internal/service/queuesvc"
)

// drainTimeout is how long running requests get to finish when the node stops.
const drainTimeout = 25 * time.Second

// Handlers returns the commands of every domain.
func Handlers() []engine.Handler { return domains.Handlers() }

// Config is what a server needs.
type Config struct {
	cluster.Config
	// HTTP is for clients. The node closes it.
	HTTP net.Listener
	// TLS, if set, makes it HTTPS.
	TLS *tls.Config
	// Memcached is served if it has a Listener.
	Memcached memcached.Config
	// DNS is served if it has sockets.
	DNS dns.Config
	// Queries are the limits of a query of events, or zero for the defaults.
	Queries eventsvc.Limits
	// Proxies are trusted to say where a request came from.
	Proxies []netip.Prefix
	// Print, if set, is given the codes and recovery keys for which a tenant has no channel.
	Print func(to, text string)
}

// Node is a running server.
type Node struct {
	*cluster.Node
	log          *slog.Logger
	proxies      []netip.Prefix
	hostIndex    *search.Index
	accountIndex *search.Index
	identity     *accountsvc.Service
	broker       *queuesvc.Broker
	cache        *cachesvc.Service
	changes      *feedsvc.Service
	sinks        *sinks.Service
	analytics    *eventsvc.Service
	memcached    *memcached.Server // nil unless it is served
	dns          *dns.Server       // the same
	gateway      *gateway.Gateway
	// graphql serves the composed schema, and subgraph the built-in one.
	graphql, subgraph *server.Server
	http              *http.Server
	connections       *connections
	serving           sync.WaitGroup
}

// Start starts a server. It answers the health routes while it looks for its cluster.
func Start(ctx context.Context, config Config) (*Node, error) {
	var routes atomic.Pointer[http.ServeMux]
	routes.Store(startingRoutes())
	if config.Memory == nil {
		config.Memory = memory.NewBudget(memory.DefaultLimit)
	}
	open := newConnections(config.Memory.MaxConnections())
	n := &Node{log: config.Logger, proxies: config.Proxies, connections: open, http: &http.Server{
		ConnState:         open.track,
		Handler:           http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) { routes.Load().ServeHTTP(w, r) }),
		TLSConfig:         config.TLS,
		ReadHeaderTimeout: 10 * time.Second,
		ReadTimeout:       2 * time.Minute,
		IdleTimeout:       5 * time.Minute,
		ErrorLog:          slog.NewLogLogger(config.Logger.Handler(), slog.LevelDebug),
	}}
	n.serving.Go(func() { n.serve(config.HTTP, config.TLS != nil) })

	config.Handlers, config.Identify = domains.Handlers(), accountsvc.Identify
	var err error
	if n.Node, err = cluster.Start(ctx, config.Config); err != nil {
		if config.Memcached.Listener != nil {
			config.Memcached.Listener.Close()
		}
		if config.DNS.TCP != nil {
			err = errors.Join(err, config.DNS.TCP.Close(), config.DNS.UDP.Close())
		}
		return nil, errors.Join(err, n.closeHTTP())
	}
	n.hostIndex = search.Open(filepath.Join(config.Dir, "search", "hosts"), n.Engine(), hosts.SearchSource(), n.log)
	n.accountIndex = search.Open(filepath.Join(config.Dir, "search", "accounts"), n.Engine(), accountsvc.SearchSource(), n.log)
	n.identity = accountsvc.Start(accountsvc.Config{Node: n.Node, Logger: n.log, Print: config.Print})
	n.broker = queuesvc.Start(n.Node)
	n.analytics = eventsvc.Start(n.Node, n.Engine(), filepath.Join(config.Dir, "search", "events"), config.Queries, n.log)
	n.changes = feedsvc.New(n.Node, map[feed.Kind]feedsvc.Loader{events.Kind: n.analytics.UnpackChanges})
	n.sinks = sinks.Start(n.Node, n.changes, n.log)
	n.cache = cachesvc.Start(n.Node, n.log)
	if config.Memcached.Listener != nil {
		n.memcached = memcached.Start(config.Memcached, n.Node, n.cache, n.log)
	}
	if config.DNS.TCP != nil {
		n.dns = dns.Start(config.DNS, n.Node, n.log)
	}
	metrics := n.newMetrics()
	n.startGraphQL(metrics)
	routes.Store(n.routes(metrics.handler()))
	return n, nil
}

func (n *Node) serve(listener net.Listener, secure bool) {
	var err error
	if secure {
		err = n.http.ServeTLS(listener, "", "")
	} else {
		err = n.http.Serve(listener)
	}
	if !errors.Is(err, http.ErrServerClosed) {
		n.log.Error("the HTTP server has stopped", "error", err)
	}
}

// closeHTTP returns once the port is free.
func (n *Node) closeHTTP() error {
	defer n.serving.Wait()
	return n.http.Close()
}

// WaitReady returns once the node is ready, or with the reason why it never will be.
func (n *Node) WaitReady(ctx context.Context) error {
	for n.Ready(ctx) != nil {
		select {
		case <-time.After(10 * time.Millisecond):
		case <-n.Done():
			return n.Err()
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	return nil
}

// Stop hands over the lead, lets running requests finish, and closes the node.
func (n *Node) Stop() error {
	ctx, cancel := context.WithTimeout(context.Background(), drainTimeout)
	defer cancel()
	n.Leave(ctx)
	n.broker.Close()
	n.changes.Close()
	if err := n.shutDownGraphQL(ctx); err != nil {
		n.log.Warn("some requests did not finish in time", "error", err)
	}
	// What is left is downloads, and connections on which nothing was ever sent.
	ctx, cancel = context.WithTimeout(ctx, time.Second)
	defer cancel()
	_ = n.http.Shutdown(ctx)
	return n.Close()
}

// Close closes the node at once.
func (n *Node) Close() error {
	closed := n.closeHTTP()
	over, cancel := context.WithCancel(context.Background())
	cancel()
	_ = n.shutDownGraphQL(over) // for the WebSockets, which the HTTP server does not track
	if n.memcached != nil {
		n.memcached.Close()
	}
	if n.dns != nil {
		n.dns.Close()
	}
	n.sinks.Close()
	n.changes.Close()
	n.cache.Close()
	n.analytics.Close()
	n.broker.Close()
	n.identity.Close()
	n.hostIndex.Close()
	n.accountIndex.Close()
	return errors.Join(closed, n.Node.Close())
}
