package node

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/http/pprof"
	"strconv"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/app/version"
	"github.com/graft/graft/internal/base/memory"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/protocol/console"
	"github.com/graft/graft/internal/protocol/foxtrot"
	"github.com/graft/graft/internal/protocol/hostdb"
)

func alive(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") }

func startingRoutes() *http.ServeMux {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", alive)
	mux.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		w.WriteHeader(http.StatusServiceUnavailable)
		fmt.Fprintf(w, `{"errors":[{"message":"this node is starting: try again","extensions":{"code":%q}}]}`+"\n", fault.Unavailable)
	})
	return mux
}

func (n *Node) routes(metrics http.Handler) *http.ServeMux {
	mux := http.NewServeMux()
	mux.Handle("/graphql", n.graphql)
	mux.Handle("/subgraph", n.subgraph)
	console.Mount(mux, version.Release+version.Commit())
	mux.HandleFunc("GET /healthz", alive)
	mux.HandleFunc("GET /readyz", n.readyz)
	mux.HandleFunc("GET /.well-known/jwks.json", n.keySet)
	foxtrot.Mount(mux, foxtrot.Config{Node: n.Node, Service: n.analytics, Begin: n.begin, Logger: n.log})
	hostdb.Mount(mux, hostdb.Config{Node: n.Node, Identity: n.identity, Proxies: n.proxies, Logger: n.log})

	mux.Handle("GET /metrics", n.forAdmins(dropSlow(metrics)))
	mux.Handle("GET /backup", dropSlow(http.HandlerFunc(n.backup)))
	// There is no cmdline, since --join may hold the cluster secret.
	mux.Handle("GET /debug/pprof/", n.forAdmins(pprof.Index))
	mux.Handle("GET /debug/pprof/profile", n.forAdmins(pprof.Profile))
	mux.Handle("GET /debug/pprof/trace", n.forAdmins(pprof.Trace))
	return mux
}

func (n *Node) readyz(w http.ResponseWriter, r *http.Request) {
	ctx, cancel := context.WithTimeoutCause(r.Context(), time.Second, fault.New(fault.Unavailable, "the leader does not answer"))
	defer cancel()
	if err := n.Ready(ctx); err != nil {
		n.refuse(w, err)
		return
	}
	alive(w, r)
}

func (n *Node) keySet(w http.ResponseWriter, r *http.Request) {
	keys, err := n.identity.KeySet(r.Context())
	if err != nil {
		n.refuse(w, err)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-cache") // a new key signs at once
	w.Header().Set("Access-Control-Allow-Origin", "*")
	_, _ = w.Write(rawjson.MustEncode(keys))
}

// begin starts a session for a route that is not GraphQL. It is charged to the account in the request's context, if that has one.
func (n *Node) begin(r *http.Request) (*cluster.Session, error) {
	pass, err := n.Authenticate(r.Context(), access.Credentials{Token: access.BearerToken(r.Header.Get("Authorization")), Address: access.AddressOf(r, n.proxies)})
	options, invalid := cluster.ParseOptions(r.Header.Get("Graft-Consistency"), r.Header.Get("Graft-After"))
	if err = cmp.Or(err, invalid); err != nil {
		return nil, err
	}
	options.Memory = memory.Of(r.Context())
	return pass.Begin(options)
}

func (n *Node) admin(r *http.Request) (*cluster.Session, error) {
	session, err := n.begin(r)
	if err != nil {
		return nil, err
	}
	return session, session.AuthorizeAllowingStale(r.Context(), access.Admin)
}

func (n *Node) forAdmins(next http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if _, err := n.admin(r); err != nil {
			n.refuse(w, err)
			return
		}
		next(w, r)
	}
}

func (n *Node) backup(w http.ResponseWriter, r *http.Request) {
	session, err := n.admin(r)
	if err == nil {
		err = session.Backup(r.Context(), func(dump io.Reader, size int64) error {
			w.Header().Set("Content-Type", "application/octet-stream")
			w.Header().Set("Content-Length", strconv.FormatInt(size, 10))
			w.Header().Set("Cache-Control", "no-store")
			_, _ = io.Copy(w, dump) // the client sees that it is short
			return nil
		})
	}
	if err != nil {
		n.refuse(w, err)
	}
}

// refuse answers a route that is not GraphQL with an error, in plain text.
func (n *Node) refuse(w http.ResponseWriter, err error) {
	status := map[fault.Code]int{
		fault.Unauthenticated: http.StatusUnauthorized, fault.Forbidden: http.StatusForbidden,
		fault.Unavailable: http.StatusServiceUnavailable, fault.LimitExceeded: http.StatusInsufficientStorage,
		fault.RateLimited: http.StatusTooManyRequests, fault.BadInput: http.StatusBadRequest,
	}[fault.CodeOf(err)]
	switch status {
	case 0:
		n.log.Error("request failed", "error", err)
		http.Error(w, "internal error: the server's log has the cause", http.StatusInternalServerError)
		return
	case http.StatusUnauthorized:
		w.Header().Set("WWW-Authenticate", "Bearer")
	}
	http.Error(w, err.Error(), status)
}
