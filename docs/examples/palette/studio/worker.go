package studio

import (
	"context"
	"log/slog"
	"time"

	"github.com/graft/graft/docs/examples/palette/swatch"
)

// Work makes swatches, one at a time, until ctx ends. If it does not finish a job, Graft delivers the job again
// when the job's lease expires.
func (s Studio) Work(ctx context.Context) {
	for ctx.Err() == nil {
		err := s.workOnce(ctx)
		if err != nil && ctx.Err() == nil {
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
	result, err := s.makeSwatch(job.Item.Payload)
	if err != nil {
		return err
	}
	return s.Graft.finish(ctx, job, result)
}

// makeSwatch makes the swatch of an upload. An unusable photo gives a Failed result and not an error, because
// retrying the job would not help.
func (s Studio) makeSwatch(id string) (Result, error) {
	colours, err := s.Uploads.colours(id)
	if err != nil {
		return Result{}, err
	}
	photo, err := s.Uploads.photo(id)
	if err != nil {
		return Result{}, err
	}
	shades, problem := swatch.Pick(photo, colours.Named)
	if problem != nil {
		//nolint:nilerr // a photo that cannot be used is a result, and trying again would not help
		return Result{State: Failed, Problem: new(problem.Error())}, nil
	}
	png, err := swatch.Draw(shades)
	return Result{State: Ready, PNG: png, Shades: shades}, err
}
