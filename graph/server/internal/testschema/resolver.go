package testschema

import (
	"context"
	"errors"
	"fmt"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/graft/graft/engine/fault"
)

// Resolver resolves the schema, and lets a test watch and hold its operations.
type Resolver struct {
	// Closing Release lets the waiting operations continue.
	Release chan struct{}
	// Waiting and Streaming count the resolvers that wait, and the subscriptions that are open.
	Waiting, Streaming atomic.Int64
}

// Act fails if how is "fault", "error" or "panic", and waits for Release if how is "wait". Otherwise it succeeds.
func (r *Resolver) Act(ctx context.Context, how string) (*string, error) {
	switch how {
	case "fault":
		return nil, fmt.Errorf("web-01: %w", fault.New(fault.Conflict, "it exists"))
	case "error":
		return nil, errors.New("the disk is on fire")
	case "panic":
		panic("the resolver is broken")
	case "wait":
		r.Waiting.Add(1)
		defer r.Waiting.Add(-1)
		select {
		case <-r.Release:
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	return new("done"), nil
}

// Entity implements ResolverRoot.
func (r *Resolver) Entity() EntityResolver { return fields{r} }

// Host implements ResolverRoot.
func (r *Resolver) Host() HostResolver { return fields{r} }

// Query implements ResolverRoot.
func (r *Resolver) Query() QueryResolver { return fields{r} }

// Mutation implements ResolverRoot.
func (r *Resolver) Mutation() MutationResolver { return fields{r} }

// Subscription implements ResolverRoot.
func (r *Resolver) Subscription() SubscriptionResolver { return fields{r} }

type fields struct{ *Resolver }

func (fields) Echo(_ context.Context, input Input) (any, error)   { return input, nil }
func (fields) Host(_ context.Context, name string) (*Host, error) { return &Host{Name: name}, nil }
func (fields) Twin(_ context.Context, host *Host) (*Host, error)  { return host, nil }

func (fields) PutHost(_ context.Context, input Input) (*Host, error) {
	return &Host{Name: input.Name}, nil
}

func (f fields) FindHostByName(ctx context.Context, name string) (*Host, error) {
	_, err := f.Act(ctx, name)
	return &Host{Name: name}, err
}

func (f fields) Count(ctx context.Context, to int, then string, padding int) (<-chan string, error) {
	if to < 0 {
		return nil, fault.New(fault.CursorExpired, "too far back")
	}
	events := make(chan string)
	f.Streaming.Add(1)
	go func() {
		defer f.Streaming.Add(-1)
		defer close(events)
		for n := range to {
			select {
			case events <- strconv.Itoa(n+1) + strings.Repeat(" ", padding):
			case <-ctx.Done():
				return
			}
		}
		_, err := f.Act(ctx, then)
		ctx.Value(endKey{}).(*End).err.Store(&err)
	}()
	return events, nil
}

// End receives the error that ended a subscription.
type End struct{ err atomic.Pointer[error] }

type endKey struct{}

// WithEnd returns the context that a subscription needs.
func WithEnd(ctx context.Context) (context.Context, *End) {
	end := &End{}
	return context.WithValue(ctx, endKey{}, end), end
}

// Err returns the error, or nil if there is none yet.
func (e *End) Err() error {
	if err := e.err.Load(); err != nil {
		return *err
	}
	return nil
}
