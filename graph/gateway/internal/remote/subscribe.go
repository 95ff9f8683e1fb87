package remote

import (
	"context"
	"time"

	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/engine/subgraphs"
	"github.com/graft/graft/graph/internal/wire"
)

// stream waits for a subscription's next event. It returns an empty response when the subscription ends normally.
type stream func() (wire.Response, *failure)

// Subscribe starts a subscription on a connection of its own, which stays open until ctx ends. It returns a function
// that waits for the next event. An event without data is the last.
func (r *Remote) Subscribe(ctx context.Context, request Request) func() wire.Response {
	// The timeout, the concurrency limit and the circuit breaker apply only to opening the stream.
	connectionCtx, disconnect := context.WithCancel(ctx)
	var next stream
	failed := r.withLimits(ctx, func() (failed *failure) {
		timeout := time.AfterFunc(r.Timeout, disconnect)
		defer timeout.Stop()
		next, failed = r.openStream(connectionCtx, request)
		return failed
	})

	return func() wire.Response {
		var event wire.Response
		if failed == nil {
			event, failed = next()
		}
		// Once ctx has ended, a failure only reflects that the connection was closed from this side.
		if failed != nil && ctx.Err() == nil {
			return r.errorResponse(ast.Subscription, failed)
		}
		return event
	}
}

// openStream uses the subgraph's configured protocol. If none is configured, it tries a WebSocket and then falls back
// to server-sent events.
func (r *Remote) openStream(ctx context.Context, request Request) (stream, *failure) {
	url := r.URL
	if r.SubscriptionURL != nil {
		url = *r.SubscriptionURL
	}
	var protocol subgraphs.Protocol
	if r.SubscriptionProtocol != nil {
		protocol = *r.SubscriptionProtocol
	}

	if protocol == "SSE" {
		return r.openSSE(ctx, url, request)
	}
	next, failed := r.openWebSocket(ctx, url, request)
	if failed == errNoWebSocket && protocol == "" {
		return r.openSSE(ctx, url, request)
	}
	return next, failed
}
