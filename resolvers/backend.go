package resolvers

import (
	"context"
	"fmt"
	"iter"
	"runtime/debug"
	"sync/atomic"

	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/graph/server"
	"github.com/graft/graft/internal/base/memory"
)

// Backend returns what lets a server run operations on a node.
func Backend(node *cluster.Node) server.Backend {
	return backend{node, &subscribers{open: map[string]int{}}}
}

// Public returns the root fields that need neither a token nor a scope. Each takes its right from a secret
// among its arguments, or from a switch that an admin has set.
func Public() []string {
	return []string{
		"Mutation.signIn", "Mutation.signUp", "Mutation.refreshSession", "Mutation.requestRecovery", "Mutation.recoverAccount",
		"Mutation.sendCode", "Mutation.resendCode", "Mutation.verifyCode", "Query.codeRequest", "Mutation.__typename",
	}
}

type backend struct {
	node        *cluster.Node
	subscribers *subscribers
}

func (b backend) Authenticate(ctx context.Context, credentials access.Credentials) (server.Caller, error) {
	pass, err := b.node.Authenticate(ctx, credentials)
	return caller{pass, b.subscribers}, err
}

type caller struct {
	cluster.Pass
	subscribers *subscribers
}

func (c caller) Stranger() bool { return c.Caller().Name == "" && len(c.Caller().Scopes) == 0 }

// operation is the state of one query, mutation or subscription.
type operation struct {
	session *cluster.Session
	ended   atomic.Pointer[error] // why its stream ended
}

type operationKey struct{}

func (c caller) Begin(ctx context.Context, kind ast.Operation, given server.Options) (context.Context, server.Operation, error) {
	options, err := cluster.ParseOptions(given.Consistency, given.After)
	if err != nil {
		return nil, nil, err
	}
	options.IdempotencyKey, options.Digest = given.IdempotencyKey, given.Digest
	options.Memory = memory.Of(ctx)
	if kind == ast.Subscription { // it reads its next batch while the server still sends the last
		options.Memory = options.Memory.Twin()
		context.AfterFunc(ctx, options.Memory.Close)
	}
	session, err := c.Pass.Begin(options)
	if err == nil && kind != ast.Mutation { // a write has its caller checked by the state machine
		err = session.AuthorizeAllowingStale(ctx, access.Nothing)
	}
	if err == nil && kind == ast.Subscription {
		err = c.subscribers.admit(ctx, c.Caller().Name)
	}
	if err != nil {
		return nil, nil, err
	}
	op := &operation{session: session}
	return context.WithValue(ctx, operationKey{}, op), op, nil
}

func (o *operation) Cursor() string { return o.session.Cursor().String() }

func (o *operation) Err() error { return value(o.ended.Load()) }

func operationOf(ctx context.Context) *operation { return ctx.Value(operationKey{}).(*operation) }

// Session returns that of an operation.
func Session(ctx context.Context) *cluster.Session { return session(ctx) }

func session(ctx context.Context) *cluster.Session { return operationOf(ctx).session }

// stream hands a sequence to gqlgen, one item at a time as the client takes them.
func stream[T, V any](ctx context.Context, items iter.Seq2[T, error], wrap func(T) V) <-chan V {
	out := make(chan V)
	go func() {
		defer close(out)
		defer func() { // no handler is above this goroutine to keep a defect from ending the node
			if thrown := recover(); thrown != nil {
				operationOf(ctx).ended.Store(new(fmt.Errorf("the subscription panicked: %v\n%s", thrown, debug.Stack())))
			}
		}()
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
