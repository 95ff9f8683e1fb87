// Package studio takes photos and has their swatches made, through Graft's queue and cache.
package studio

import (
	"context"
	"encoding/base64"
	"io"

	"github.com/graft/graft/docs/examples/palette/swatch"
)

// State is how far a swatch has come.
type State string

// The states.
const (
	Pending State = "PENDING"
	Ready   State = "READY"
	Failed  State = "FAILED"
)

// Swatch is an upload with what has become of it.
type Swatch struct {
	ID           string
	UnknownNames []string
	Result
}

// IsEntity tells gqlgen that a Swatch has a @key.
func (Swatch) IsEntity() {}

// Result is a worker's answer, as the cache holds it.
type Result struct {
	State   State
	PNG     []byte
	Shades  []swatch.Shade
	Problem *string
}

// PNGBase64 is nil unless the swatch is ready.
func (r Result) PNGBase64() *string {
	if r.State != Ready {
		return nil
	}
	return new(base64.StdEncoding.EncodeToString(r.PNG))
}

// Studio keeps nothing in memory, so any number may share a Graft and a directory.
type Studio struct {
	Graft   Graft
	Uploads Uploads
	Names   swatch.Names
}

// Upload keeps a photo, and has its swatch made.
func (s Studio) Upload(ctx context.Context, photo []byte, colours []string) (*Swatch, error) {
	if err := swatch.CheckPhoto(photo); err != nil {
		return nil, err
	}
	named, unknown, err := s.Names.Resolve(colours)
	if err != nil {
		return nil, err
	}
	id, err := s.Uploads.put(photo, order{Named: named, Unknown: unknown})
	if err != nil {
		return nil, err
	}
	return s.Get(ctx, id)
}

// Get returns a swatch from the cache, or else enqueues its job. One that is new and one that has
// been evicted thus go the same way.
func (s Studio) Get(ctx context.Context, id string) (*Swatch, error) {
	o, err := s.Uploads.order(id)
	if err != nil {
		return nil, err
	}
	result, err := s.Graft.cached(ctx, id)
	if err == nil && result == nil {
		result, err = &Result{State: Pending}, s.Graft.enqueue(ctx, id)
	}
	if err != nil {
		return nil, err
	}
	return &Swatch{ID: id, UnknownNames: o.Unknown, Result: *result}, nil
}

// Await returns a swatch once it is not pending. It subscribes before it looks, and so cannot miss
// the moment.
func (s Studio) Await(ctx context.Context, id string) (*Swatch, error) {
	for err := range s.Graft.watch(ctx, id) {
		if err != nil {
			return nil, err
		}
		if found, err := s.Get(ctx, id); err != nil || found.State != Pending {
			return found, err
		}
	}
	return nil, unavailable(io.ErrUnexpectedEOF)
}
