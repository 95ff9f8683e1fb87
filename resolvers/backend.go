package resolvers

import (
	"context"
	"fmt"
	"iter"
	"strings"
	"sync/atomic"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/graph/server"
	"github.com/graft/graft/internal/access"
	"github.com/graft/graft/internal/fault"
)

// Backend returns what lets a server run operations on a node.
func Backend(node *cluster.Node) server.Backend { return backend{node} }

type backend struct{ *cluster.Node }

// operation is the state of one query, mutation or subscription.
type operation struct {
	session *cluster.Session
	ended   atomic.Pointer[error] // why its stream ended
}

type operationKey struct{}

func (b backend) Begin(ctx context.Context, caller access.Caller, given server.Options) (context.Context, server.Operation, error) {
	options := cluster.Options{IdempotencyKey: given.IdempotencyKey, Digest: given.Digest}
	switch strings.ToLower(given.Consistency) {
	case "", "strong":
	case "local":
		options.Local = true
	default:
		return nil, nil, fault.New(fault.BadInput, "Graft-Consistency must be strong or local, not %s", fault.Quote(given.Consistency))
	}
	if given.After != "" {
		after, err := feed.ParseCursor(given.After)
		if err != nil {
			return nil, nil, fmt.Errorf("in Graft-After: %w", err)
		}
		options.After = &after
	}
	session, err := b.Node.Begin(caller, options)
	if err != nil {
		return nil, nil, err
	}
	op := &operation{session: session}
	return context.WithValue(ctx, operationKey{}, op), op, nil
}

func (o *operation) Cursor() string { return o.session.Cursor().String() }

func (o *operation) Err() error { return value(o.ended.Load()) }

func operationOf(ctx context.Context) *operation { return ctx.Value(operationKey{}).(*operation) }

func session(ctx context.Context) *cluster.Session { return operationOf(ctx).session }

// stream hands a sequence to gqlgen, one item at a time as the client takes them.
func stream[T, V any](ctx context.Context, items iter.Seq2[T, error], wrap func(T) V) <-chan V {
	out := make(chan V)
	go func() {
		defer close(out)
		for item, err := range items {
			if err != nil {
				operationOf(ctx).ended.Store(&err)
				return
			}
			select {
			case out <- wrap(item):
			case <-ctx.Done():
				return
			}
		}
	}()
	return out
}
