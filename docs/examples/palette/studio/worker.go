package studio

import (
	"context"
	"log/slog"
	"time"

	"github.com/graft/graft/docs/examples/palette/swatch"
)

// Work makes swatches, one at a time, until ctx ends. A job that it does not finish is delivered
// again when its lease ends.
func (s Studio) Work(ctx context.Context) {
	for ctx.Err() == nil {
		if err := s.workOnce(ctx); err != nil && ctx.Err() == nil {
			slog.Error("the worker will try again", "error", err)
			select {
			case <-ctx.Done():
			case <-time.After(time.Second):
			}
		}
	}
}

func (s Studio) workOnce(ctx context.Context) error {
	job, err := s.Graft.dequeue(ctx)
	if err != nil || job == nil {
		return err
	}
	result, err := s.develop(job.Item.Payload)
	if err != nil {
		return err
	}
	return s.Graft.finish(ctx, job, result)
}

// develop makes a swatch. A photo that is of no use is a result and no error, since another
// attempt would not help.
func (s Studio) develop(id string) (Result, error) {
	o, err := s.Uploads.order(id)
	if err != nil {
		return Result{}, err
	}
	photo, err := s.Uploads.photo(id)
	if err != nil {
		return Result{}, err
	}
	shades, problem := swatch.Pick(photo, o.Named)
	if problem != nil {
		return failure(problem), nil
	}
	png, err := swatch.Draw(shades)
	return Result{State: Ready, PNG: png, Shades: shades}, err
}

func failure(problem error) Result { return Result{State: Failed, Problem: new(problem.Error())} }
