package gateway

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"net/http"

	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/graph/gateway/internal/plan"
	"github.com/graft/graft/graph/gateway/internal/remote"
	"github.com/graft/graft/graph/gateway/internal/runner"
	"github.com/graft/graft/graph/internal/document"
	"github.com/graft/graft/graph/internal/execute"
	"github.com/graft/graft/graph/internal/wire"
	"github.com/graft/graft/internal/base/memory"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// run is one operation that has a plan.
type run struct {
	*supergraph
	runner.Runner
	ctx     context.Context
	session *cluster.Session
	header  http.Header
	// mutations counts those that it has sent, which is one after another.
	mutations int
}

func only(response wire.Response) func() wire.Response {
	return func() (next wire.Response) {
		next, response = response, wire.Response{}
		return next
	}
}

func (s *supergraph) failure(ctx context.Context, err error) wire.Response {
	return wire.Failure(execute.Presenter{Logger: s.gateway.config.Logger}.Fault(ctx, err))
}

// Start implements server.Schema.
func (s *supergraph) Start(ctx context.Context, operation document.Operation, header http.Header) func() wire.Response {
	found, session := s.survey(operation), s.gateway.config.Session(ctx)
	if found.introspects && !s.PublicIntrospection && session.Caller().Name == "" {
		return only(s.failure(ctx, access.ErrNoToken))
	} else if !found.foreign {
		return s.executor.Start(ctx, operation)
	}
	r := &run{supergraph: s, ctx: ctx, session: session, header: header}
	r.Runner = runner.Runner{Variables: operation.Variables, Fetch: r.fetch, Denial: fault.From(access.ErrNoToken), Memory: memory.Of(ctx)}
	err := session.AuthorizeAllowingStale(ctx, access.Nothing) // no state machine checks the caller of an external mutation
	if err == nil {
		r.Plan, err = s.plan(operation, session.Caller())
	}
	if session.Caller().Name != "" {
		r.Denial = &fault.Error{Code: fault.Forbidden, Message: "this field needs a scope that the token lacks"}
	}
	switch {
	case err != nil:
		return only(s.failure(ctx, err))
	case operation.Definition.Operation != ast.Subscription:
		return func() wire.Response { return r.Answer(nil) }
	case len(r.Plan.Stages[0].Requests) == 0:
		return only(wire.Failure(r.Denial))
	}
	next := r.subscribe(r.Plan.Stages[0].Requests[0])
	return func() wire.Response {
		event := next()
		if event.Data == nil {
			for _, err := range event.Errors {
				err.Path, err.Locations = nil, nil // those are in the subgraph's operation
			}
			return event
		}
		return r.Answer(&event)
	}
}

// local starts a request to the built-in subgraph, in the operation's own session.
func (r *run) local(request *plan.Request, variables []byte) func() wire.Response {
	call := wire.Request{Query: request.Query}
	if err := rawjson.Decode("what a subgraph has returned", variables, &call.Variables); err != nil {
		return only(r.failure(r.ctx, err))
	}
	operation, problems := r.gateway.compiler.Prepare(call)
	if problems != nil {
		return only(wire.Response{Errors: problems})
	}
	return r.executor.Start(r.ctx, operation)
}

func (r *run) fetch(request *plan.Request, variables []byte) (reply wire.Response) {
	defer func() { // it may run in a goroutine of its own
		if thrown := recover(); thrown != nil {
			reply = wire.Failure(execute.Presenter{Logger: r.gateway.config.Logger}.Panic(r.ctx, thrown))
		}
	}()
	if request.Subgraph == builtInName {
		return r.local(request, variables)()
	}
	to := r.remotes[request.Subgraph]
	call, err := r.gateway.request(r.ctx, to.Subgraph, r.session.Caller(), r.header)
	if call.Kind, call.Query, call.Variables = request.Kind, request.Query, variables; err != nil {
		return r.failure(r.ctx, err)
	}
	if key := r.header.Get(idempotencyHeader); key != "" && request.Kind == ast.Mutation && call.Header.Get(access.CallerHeader) != "" && (to.Domains != nil || call.Header.Get(idempotencyHeader) != "") {
		call.Header.Set(idempotencyHeader, r.ownKey(key, call))
	}
	if err := r.Memory.Err(); err != nil {
		return r.failure(r.ctx, err)
	}
	r.Memory.Decoded()
	if request.Kind == ast.Mutation {
		r.Memory.NoteWrite()
	}
	return to.Fetch(r.ctx, call)
}

const idempotencyHeader = "Idempotency-Key"

// ownKey is for a subgraph that sees all callers as one, and so would take their keys, and the fields of one mutation,
// for repeats of each other.
func (r *run) ownKey(key string, call remote.Request) string {
	r.mutations++
	who := r.session.Caller().Name
	if who == "" {
		who = call.Query + string(call.Variables)
	}
	return fmt.Sprintf("%x", sha256.Sum256(fmt.Appendf(nil, "%q %q %d", who, key, r.mutations)))
}

func (r *run) subscribe(request *plan.Request) func() wire.Response {
	if request.Subgraph == builtInName {
		return r.local(request, r.VariablesOf(request))
	}
	to := r.remotes[request.Subgraph]
	call, err := r.gateway.request(r.ctx, to.Subgraph, r.session.Caller(), r.header)
	call.Kind, call.Query, call.Variables = request.Kind, request.Query, r.VariablesOf(request)
	heartbeats, unable := r.session.FollowKinds(r.ctx, access.Nothing, nil, []feed.Kind{}, nil)
	if err = cmp.Or(err, unable); err != nil {
		return only(r.failure(r.ctx, err))
	}
	// It ends as a built-in one does when its caller's rights change, and also when its subgraph does.
	ctx, end := context.WithCancelCause(r.ctx)
	go func() {
		for _, err := range heartbeats {
			if err = cmp.Or(err, r.stillServes(to)); err != nil {
				end(err)
				return
			}
		}
		end(nil)
	}()
	next := to.Subscribe(ctx, call)
	return func() wire.Response {
		event := next()
		err := cmp.Or(context.Cause(ctx), r.session.ReadReauthorized(ctx, access.Nothing, func(kv.Reader) error { return nil }), r.stillServes(to))
		if err != nil {
			return r.failure(r.ctx, err)
		}
		return event
	}
}

func (r *run) stillServes(subgraph *remote.Remote) error {
	if r.gateway.supergraph().remotes[subgraph.Name] != subgraph {
		return fault.New(fault.Unavailable, "the subgraph %s has been changed or removed: subscribe again", subgraph.Name)
	}
	return nil
}
