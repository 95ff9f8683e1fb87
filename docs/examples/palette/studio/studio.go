// Package studio accepts photos and makes their swatches in the background. Jobs wait in Graft's queue, and finished
// swatches are kept in Graft's cache. Start at [Studio.Upload] and [Studio.Work].
package studio

import (
	"context"
	"encoding/base64"
	"io"

	"github.com/graft/graft/docs/examples/palette/swatch"
)

// State says whether a swatch has been made.
type State string

// A swatch is Pending until a worker has finished its job, and is then Ready or Failed.
const (
	Pending State = "PENDING"
	Ready   State = "READY"
	Failed  State = "FAILED"
)

// Swatch is an upload together with the result of its job.
type Swatch struct {
	ID           string
	UnknownNames []string
	Result
}

// IsEntity tells gqlgen that a Swatch has a @key.
func (Swatch) IsEntity() {}

// Result is the outcome of a job. The cache holds it as JSON.
type Result struct {
	State   State
	PNG     []byte
	Shades  []swatch.Shade
	Problem *string
}

// PNGBase64 returns the swatch's image in base64, or nil unless the swatch is ready.
func (r Result) PNGBase64() *string {
	if r.State != Ready {
		return nil
	}
	return new(base64.StdEncoding.EncodeToString(r.PNG))
}

// Studio accepts uploads and works on their jobs. It keeps no state in memory, so any number of processes may share
// one Graft and one directory of uploads.
type Studio struct {
	Graft   Graft
	Uploads Uploads
	Names   swatch.Names
}

// Upload checks and stores a photo, and enqueues a job for its swatch unless the cache already has that swatch.
func (s Studio) Upload(ctx context.Context, photo []byte, colours []string) (*Swatch, error) {
	if err := swatch.CheckPhoto(photo); err != nil {
		return nil, err
	}
	named, unknown, err := s.Names.Resolve(colours)
	if err != nil {
		return nil, err
	}
	id, err := s.Uploads.put(photo, requestedColours{Named: named, Unknown: unknown})
	if err != nil {
		return nil, err
	}
	return s.Get(ctx, id)
}

// Get returns a swatch from the cache. If the cache does not have the swatch, because it is new or has been evicted,
// Get enqueues a job for it and returns it as Pending.
func (s Studio) Get(ctx context.Context, id string) (*Swatch, error) {
	colours, err := s.Uploads.colours(id)
	if err != nil {
		return nil, err
	}
	result, err := s.Graft.cached(ctx, id)
	if err != nil {
		return nil, err
	}
	if result == nil {
		if err := s.Graft.enqueue(ctx, id); err != nil {
			return nil, err
		}
		result = &Result{State: Pending}
	}
	return &Swatch{ID: id, UnknownNames: colours.Unknown, Result: *result}, nil
}

// Await waits until a swatch is no longer pending, and returns it. It subscribes to the cache's changes before it
// first reads the swatch, so it cannot miss a result that arrives in between.
func (s Studio) Await(ctx context.Context, id string) (*Swatch, error) {
	for err := range s.Graft.watch(ctx, id) {
		if err != nil {
			return nil, err
		}
		found, err := s.Get(ctx, id)
		if err != nil {
			return nil, err
		}
		if found.State != Pending {
			return found, nil
		}
	}
	return nil, unavailable(io.ErrUnexpectedEOF)
}
