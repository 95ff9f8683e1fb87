package main

import (
	"context"
	"encoding/base64"
	"errors"

	"github.com/99designs/gqlgen/graphql"
	"github.com/99designs/gqlgen/graphql/handler/transport"
	"github.com/vektah/gqlparser/v2/gqlerror"

	"github.com/graft/graft/docs/examples/palette/graph"
	"github.com/graft/graft/docs/examples/palette/studio"
	"github.com/graft/graft/engine/fault"
)

func schema(s studio.Studio) graphql.ExecutableSchema {
	return graph.NewExecutableSchema(graph.Config{Resolvers: resolver{s}})
}

// resolver implements the schema's fields. It checks no scopes, because the gateway enforces @requiresScopes and
// the server accepts requests only from the gateway.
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
		made, err := r.studio.Await(ctx, id)
		if err != nil {
			// gqlgen sends this error to the subscriber when the channel is closed.
			transport.AddSubscriptionError(ctx, withCode(gqlerror.Wrap(err)))
			return
		}
		events <- made
	}()
	return events, nil
}
