package node

import (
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
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/protocol/console"
	"github.com/graft/graft/internal/protocol/foxtrot"
	"github.com/graft/graft/internal/protocol/hostdb"
	"github.com/graft/graft/internal/protocol/httpapi"
)

func alive(w http.ResponseWriter, _ *http.Request) { fmt.Fprintln(w, "ok") }

// startingRoutes returns the routes of a node that has not found its cluster yet.
func startingRoutes() *http.ServeMux {
	const body = `{"errors":[{"message":"this node is starting: try again","extensions":{"code":%q}}]}` + "\n"
	mux := http.NewServeMux()
	mux.HandleFunc("GET /healthz", alive)
	mux.HandleFunc("/", func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", "application/json")
		w.WriteHeader(http.StatusServiceUnavailable)
		fmt.Fprintf(w, body, fault.Unavailable)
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
	foxtrot.Mount(mux, foxtrot.Config{Sessions: n.sessions(), Service: n.eventsvc, Logger: n.log})
	hostdb.Mount(mux, hostdb.Config{Sessions: n.sessions(), Accounts: n.accountsvc, Logger: n.log})

	mux.Handle("GET /metrics", n.forAdmins(dropSlow(metrics)))
	mux.Handle("GET /backup", dropSlow(http.HandlerFunc(n.backup)))
	// /debug/pprof/cmdline is left out, since --join may hold the cluster secret.
	mux.Handle("GET /debug/pprof/", n.forAdmins(pprof.Index))
	mux.Handle("GET /debug/pprof/profile", n.forAdmins(pprof.Profile))
	mux.Handle("GET /debug/pprof/trace", n.forAdmins(pprof.Trace))
	return mux
}

func (n *Node) readyz(w http.ResponseWriter, r *http.Request) {
	errTimeout := fault.New(fault.Unavailable, "the leader does not answer")
	ctx, cancel := context.WithTimeoutCause(r.Context(), time.Second, errTimeout)
	defer cancel()
	if err := n.Ready(ctx); err != nil {
		n.refuse(w, err)
		return
	}
	alive(w, r)
}

// keySet serves the public keys with which other services verify Graft's tokens.
func (n *Node) keySet(w http.ResponseWriter, r *http.Request) {
	keys, err := n.accountsvc.KeySet(r.Context())
	if err != nil {
		n.refuse(w, err)
		return
	}
	w.Header().Set("Content-Type", "application/json")
	w.Header().Set("Cache-Control", "no-cache") // a new key is used for signing immediately
	w.Header().Set("Access-Control-Allow-Origin", "*")
	_, _ = w.Write(rawjson.MustEncode(keys))
}

func (n *Node) sessions() httpapi.Sessions {
	return httpapi.Sessions{Node: n.Node, Proxies: n.proxies}
}

// adminSession starts a request's session, and fails unless the caller is an admin.
func (n *Node) adminSession(r *http.Request) (*cluster.Session, error) {
	session, err := n.sessions().Begin(r)
	if err != nil {
		return nil, err
	}
	return session, session.AuthorizeAllowingStale(r.Context(), access.Admin)
}

func (n *Node) forAdmins(next http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if _, err := n.adminSession(r); err != nil {
			n.refuse(w, err)
			return
		}
		next(w, r)
	}
}

func (n *Node) backup(w http.ResponseWriter, r *http.Request) {
	session, err := n.adminSession(r)
	if err != nil {
		n.refuse(w, err)
		return
	}

	err = session.Backup(r.Context(), func(dump io.Reader, size int64) error {
		w.Header().Set("Content-Type", "application/octet-stream")
		w.Header().Set("Content-Length", strconv.FormatInt(size, 10))
		w.Header().Set("Cache-Control", "no-store")
		_, _ = io.Copy(w, dump) // if the copy fails, the client sees a body shorter than Content-Length
		return nil
	})
	if err != nil {
		n.refuse(w, err)
	}
}

// dialect maps error codes to HTTP statuses for the routes in this file. These routes look up no record, so NotFound or
// Conflict would mean a bug in Graft.
var dialect = httpapi.Dialect{
	Exceptions: map[fault.Code]int{
		fault.NotFound: http.StatusInternalServerError,
		fault.Conflict: http.StatusInternalServerError,
	},
	Challenge: "Bearer",
}

// refuse answers a request with an error in plain text.
func (n *Node) refuse(w http.ResponseWriter, err error) {
	status, message := dialect.Refuse(w.Header(), err)
	if status == http.StatusInternalServerError {
		n.log.Error("request failed", "error", err)
	}
	http.Error(w, message, status)
}
