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

// figures are the results of one system in one round.
type figures struct {
	rate        float64 // units per second
	median, p99 float64 // the latency of a step, in milliseconds
	megabytes   float64 // resident memory
}

// compare measures Graft and the peer in alternate rounds, and writes a line for each to table. The ratio is
// Graft's figure divided by the peer's. So Graft is better if a ratio of rates is over 1, or a ratio of latencies
// is under 1.
func (w workload) compare(ctx context.Context, dir string, o options, table io.Writer) error {
	graft := &runner{system: w.graft, bed: testbed{dir: dir, scale: o.scale}}
	defer graft.stop()
	peer := &runner{system: w.peer, bed: testbed{dir: dir, scale: o.scale}}
	defer peer.stop()

	var ratios []float64
	for round := range o.rounds {
		for _, r := range []*runner{graft, peer} {
			if err := r.runRound(ctx, w, o); err != nil {
				return fmt.Errorf("%s: %w", r.name, err)
			}
			fmt.Fprintf(os.Stderr, "%s, round %d, %s: %+.2f\n", w.name, round+1, r.name, r.rounds[round])
		}
		ratios = append(ratios, w.ratio(graft.rounds[round], peer.rounds[round]))
	}

	ratio := fmt.Sprintf("ratio %.2f (%.2f to %.2f)", quantile(ratios, 0.5), slices.Min(ratios), slices.Max(ratios))
	if w.stepsPerSecond > 0 {
		ratio += " of the p99"
	}
	w.writeLine(table, graft, ratio)
	w.writeLine(table, peer, "")
	return nil
}

func (w workload) ratio(graft, peer figures) float64 {
	if w.stepsPerSecond > 0 {
		return graft.p99 / peer.p99
	}
	return graft.rate / peer.rate
}

func (w workload) writeLine(table io.Writer, r *runner, ratio string) {
	m := r.medians()
	fmt.Fprintf(table, "%s\t%s\t%.1f %s/s\tmedian %.2f ms\tp99 %.2f ms\t%.0f MB\t%s\n",
		w.name, r.name, m.rate, w.unit, m.median, m.p99, m.megabytes, ratio)
}

func quantile(values []float64, q float64) float64 {
	sorted := slices.Sorted(slices.Values(values))
	return sorted[int(q*float64(len(sorted)))]
}

// runner holds one system's servers and results during a comparison.
type runner struct {
	system
	bed    testbed
	step   step // nil while the servers are not running
	rounds []figures
}

func (r *runner) stop() {
	r.bed.tearDown()
	r.step = nil
}

// medians returns the median of each figure over the rounds.
func (r *runner) medians() figures {
	medianOf := func(pick func(figures) float64) float64 {
		var values []float64
		for _, f := range r.rounds {
			values = append(values, pick(f))
		}
		return quantile(values, 0.5)
	}
	return figures{
		rate:      medianOf(func(f figures) float64 { return f.rate }),
		median:    medianOf(func(f figures) float64 { return f.median }),
		p99:       medianOf(func(f figures) float64 { return f.p99 }),
		megabytes: medianOf(func(f figures) float64 { return f.megabytes }),
	}
}

// runRound starts the servers if they are not running, warms them up, and measures one round.
func (r *runner) runRound(ctx context.Context, w workload, o options) error {
	if r.step == nil {
		started, err := r.start(ctx, &r.bed)
		if err != nil {
			return err
		}
		r.step = started
	}
	if w.restartEachRound {
		defer r.stop()
	}

	workers := cmp.Or(o.workers, w.workers)
	warmUp := o.length / 4
	if _, err := measure(ctx, r.step, workers, w.stepsPerSecond, warmUp); err != nil {
		return err
	}

	var profiling errgroup.Group
	if o.profile != "" && r.bed.profile != nil {
		profiling.Go(func() error { return r.writeProfile(ctx, o) })
	}
	result, err := measure(ctx, r.step, workers, w.stepsPerSecond, o.length)
	profileErr := profiling.Wait()
	if err != nil {
		return err
	}
	if profileErr != nil {
		return profileErr
	}

	result.megabytes, err = r.bed.residentMegabytes(ctx)
	if err != nil {
		return err
	}
	r.rounds = append(r.rounds, result)
	return nil
}

func (r *runner) writeProfile(ctx context.Context, o options) error {
	profile, err := r.bed.profile(ctx, o.length)
	if err != nil {
		return err
	}
	return os.WriteFile(o.profile, profile, 0o600)
}

// measure has each worker repeat a step, at least once, until length has passed. If stepsPerSecond is not 0, the
// steps of all workers together follow that rate.
func measure(ctx context.Context, do step, workers, stepsPerSecond int, length time.Duration) (figures, error) {
	var (
		mu        sync.Mutex
		latencies []float64
		unitsDone int
	)
	began := time.Now()
	group, ctx := errgroup.WithContext(ctx)
	for worker := range workers {
		group.Go(func() error {
			for turn := worker; turn == worker || time.Since(began) < length; turn += workers {
				start := time.Now()
				if stepsPerSecond > 0 {
					start = awaitDue(began.Add(time.Duration(turn) * time.Second / time.Duration(stepsPerSecond)))
				}
				units, err := do(ctx, worker)
				if err != nil {
					return err
				}
				milliseconds := time.Since(start).Seconds() * 1000

				mu.Lock()
				latencies = append(latencies, milliseconds)
				unitsDone += units
				mu.Unlock()
			}
			return nil
		})
	}
	if err := group.Wait(); err != nil {
		return figures{}, err
	}
	return figures{
		rate:   float64(unitsDone) / time.Since(began).Seconds(),
		median: quantile(latencies, 0.5),
		p99:    quantile(latencies, 0.99),
	}, nil
}

// awaitDue sleeps until a step is due, and returns the time from which its latency counts. A step that is already
// late counts from when it was due. Otherwise a stall would hide itself, by delaying the steps that would show it.
func awaitDue(due time.Time) time.Time {
	wait := time.Until(due)
	if wait <= 0 {
		return due
	}
	time.Sleep(wait)
	return time.Now()
}

// inParallel calls fn with each number from 0 to count-1, with at most workers calls running at once.
func inParallel(count, workers int, fn func(int) error) error {
	var group errgroup.Group
	group.SetLimit(workers)
	for i := range count {
		group.Go(func() error { return fn(i) })
	}
	return group.Wait()
}

// crossCheck remembers the first answer to each question. Both systems share it, so each checks the other's answers.
type crossCheck struct{ answers sync.Map }

// check returns an error if an earlier answer to the same question was different.
func (c *crossCheck) check(question any, answer string) error {
	first, _ := c.answers.LoadOrStore(question, answer)
	if first != answer {
		return fmt.Errorf("the answers to %v differ:\n%.300s\n%.300s", question, first, answer)
	}
	return nil
}
