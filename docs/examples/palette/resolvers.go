package main

import (
	"context"
	"encoding/base64"
	"errors"

	"github.com/99designs/gqlgen/graphql"

	"github.com/graft/graft/docs/examples/internal/subgraph"
	"github.com/graft/graft/docs/examples/palette/graph"
	"github.com/graft/graft/docs/examples/palette/studio"
	"github.com/graft/graft/engine/fault"
)

func schema(s studio.Studio) graphql.ExecutableSchema {
	return graph.NewExecutableSchema(graph.Config{Resolvers: resolver{s}})
}

// resolver checks no scope: the gateway enforces @requiresScopes, and nobody else gets this far.
type resolver struct{ studio studio.Studio }

func (r resolver) Entity() graph.EntityResolver             { return r }
func (r resolver) Query() graph.QueryResolver               { return r }
func (r resolver) Mutation() graph.MutationResolver         { return r }
func (r resolver) Subscription() graph.SubscriptionResolver { return r }

func (r resolver) FindSwatchByID(ctx context.Context, id string) (*studio.Swatch, error) {
	return r.Swatch(ctx, id)
}

func (r resolver) Swatch(ctx context.Context, id string) (*studio.Swatch, error) {
	found, err := r.studio.Get(ctx, id)
	if errors.Is(err, studio.ErrNoUpload) {
		return nil, nil
	}
	return found, err
}

func (r resolver) UploadPhoto(ctx context.Context, photoBase64 string, colours []string) (*studio.Swatch, error) {
	photo, err := base64.StdEncoding.DecodeString(photoBase64)
	if err != nil {
		return nil, fault.New(fault.BadInput, "photoBase64 must be standard base64, with no data: before it: %v", err)
	}
	return r.studio.Upload(ctx, photo, colours)
}

func (r resolver) SwatchMade(ctx context.Context, id string) (<-chan *studio.Swatch, error) {
	if _, err := r.studio.Get(ctx, id); err != nil {
		return nil, err
	}
	events := make(chan *studio.Swatch, 1)
	go func() {
		defer close(events)
		if made, err := r.studio.Await(ctx, id); err != nil {
			subgraph.FailSubscription(ctx, err)
		} else {
			events <- made
		}
	}()
	return events, nil
}
