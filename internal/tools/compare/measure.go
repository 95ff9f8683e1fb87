package main

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
)

// figures are those of one side in one round. The times are those of a step, in milliseconds.
type figures struct{ rate, median, p99, megabytes float64 }

// compare has the sides take turns, and writes a line for each. A ratio over 1 is in Graft's favour, but for one of delays.
func (w work) compare(ctx context.Context, dir string, o options, table io.Writer) error {
	sides := []*runner{{side: w.graft, lab: lab{dir: dir, scale: o.scale}}, {side: w.peer, lab: lab{dir: dir, scale: o.scale}}}
	var ratios []float64
	for _, r := range sides {
		defer r.stop()
	}
	for round := range o.rounds {
		for _, r := range sides {
			if err := r.round(ctx, w, o); err != nil {
				return fmt.Errorf("%s: %w", r.name, err)
			}
			fmt.Fprintf(os.Stderr, "%s, round %d, %s: %+.2f\n", w.name, round+1, r.name, r.rounds[round])
		}
		ours, theirs := sides[0].rounds[round], sides[1].rounds[round]
		if ratios = append(ratios, ours.rate/theirs.rate); w.pace > 0 {
			ratios[round] = ours.p99 / theirs.p99
		}
	}
	ratio := fmt.Sprintf("ratio %.2f (%.2f to %.2f)", quantile(ratios, 0.5), slices.Min(ratios), slices.Max(ratios))
	if w.pace > 0 {
		ratio += " of the p99"
	}
	for _, r := range sides {
		m := r.medians()
		fmt.Fprintf(table, "%s\t%s\t%.1f %s/s\tmedian %.2f ms\tp99 %.2f ms\t%.0f MB\t%s\n", w.name, r.name, m.rate, w.unit, m.median, m.p99, m.megabytes, ratio)
		ratio = ""
	}
	return nil
}

func quantile(values []float64, q float64) float64 {
	return slices.Sorted(slices.Values(values))[int(q*float64(len(values)))]
}

// runner is a side with its servers and its results.
type runner struct {
	side
	lab    lab
	step   step
	rounds []figures
}

func (r *runner) stop() {
	r.lab.clear()
	r.step, r.lab.servers = nil, nil
}

func (r *runner) medians() figures {
	of := func(pick func(figures) float64) float64 {
		var values []float64
		for _, f := range r.rounds {
			values = append(values, pick(f))
		}
		return quantile(values, 0.5)
	}
	return figures{
		of(func(f figures) float64 { return f.rate }), of(func(f figures) float64 { return f.median }),
		of(func(f figures) float64 { return f.p99 }), of(func(f figures) float64 { return f.megabytes }),
	}
}

func (r *runner) round(ctx context.Context, w work, o options) (err error) {
	if r.step == nil {
		if r.step, err = r.start(ctx, &r.lab); err != nil {
			return err
		}
	}
	if w.anew {
		defer r.stop()
	}
	workers := cmp.Or(o.workers, w.workers)
	if _, err = drive(ctx, r.step, workers, w.pace, o.length/4); err != nil {
		return err
	}
	var profiling errgroup.Group
	if o.profile != "" && r.lab.profile != nil {
		profiling.Go(func() error {
			profile, err := r.lab.profile(ctx, o.length)
			return cmp.Or(err, os.WriteFile(o.profile, profile, 0o600))
		})
	}
	f, err := drive(ctx, r.step, workers, w.pace, o.length)
	if err = cmp.Or(err, profiling.Wait()); err == nil {
		f.megabytes, err = r.lab.megabytes(ctx)
	}
	r.rounds = append(r.rounds, f)
	return err
}

// drive has workers repeat a step for a time. A paced step whose worker is late counts from when it was due,
// so that a stall is not hidden by the steps that it prevents.
func drive(ctx context.Context, do step, workers, pace int, length time.Duration) (figures, error) {
	var mu sync.Mutex
	var times []float64
	var done int
	began := time.Now()
	group, ctx := errgroup.WithContext(ctx)
	for worker := range workers {
		group.Go(func() error {
			for turn := worker; turn == worker || time.Since(began) < length; turn += workers {
				start := time.Now()
				if pace > 0 {
					if start = began.Add(time.Duration(turn) * time.Second / time.Duration(pace)); time.Until(start) > 0 {
						time.Sleep(time.Until(start))
						start = time.Now()
					}
				}
				units, err := do(ctx, worker)
				if err != nil {
					return err
				}
				took := time.Since(start).Seconds() * 1000
				mu.Lock()
				times, done = append(times, took), done+units
				mu.Unlock()
			}
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		return figures{}, err
	}
	return figures{rate: float64(done) / time.Since(began).Seconds(), median: quantile(times, 0.5), p99: quantile(times, 0.99)}, nil
}

// inParallel calls fn with each number below count.
func inParallel(count, workers int, fn func(int) error) error {
	var group errgroup.Group
	group.SetLimit(workers)
	for i := range count {
		group.Go(func() error { return fn(i) })
	}
	return group.Wait()
}

// agreement fails if two answers to one question differ, so that each side checks the other.
type agreement struct{ answers sync.Map }

func (a *agreement) check(question any, answer string) error {
	if first, _ := a.answers.LoadOrStore(question, answer); first != answer {
		return fmt.Errorf("the answers to %v differ:\n%.300s\n%.300s", question, first, answer)
	}
	return nil
}
