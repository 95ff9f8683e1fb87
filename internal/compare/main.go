// Command compare runs Graft and a peer in turn, on the same work at the same durability, and prints their
// medians and the ratio. It is a module of its own, so that the peers stay out of Graft's go.mod.
//
//	go -C internal/compare run . [-rounds N] [-length D] [-workers N] [WORK...]
package main

import (
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"sync/atomic"
	"text/tabwriter"
	"time"

	"golang.org/x/sync/errgroup"
)

// work is one comparison.
type work struct {
	name, unit  string
	workers     int
	graft, peer side
}

// side is one system's way to do a work. start returns how a worker does it once, which says how many
// units that was.
type side struct {
	name  string
	start func(ctx context.Context, lab *lab) (step func(ctx context.Context, worker int) (int, error), err error)
}

func main() {
	rounds := flag.Int("rounds", 5, "how often each side runs, on a new cluster")
	length := flag.Duration("length", 8*time.Second, "how long each round is measured, after a quarter of that to warm up")
	workers := flag.Int("workers", 0, "how many clients there are, if not the work's own number")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, flag.Args(), *rounds, *workers, *length)
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "compare:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, names []string, rounds, workers int, length time.Duration) error {
	works := slices.DeleteFunc([]work{queueWork(), cacheWork()}, func(w work) bool { return len(names) > 0 && !slices.Contains(names, w.name) })
	if len(works) < max(1, len(names)) || rounds < 1 {
		return errors.New("name works that there are, and at least one round")
	}
	lab, err := newLab()
	if err != nil {
		return err
	}
	defer lab.close()
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "WORK\tGRAFT\tPEER\tRATIO\tRANGE")
	for _, w := range works {
		var ours, theirs, ratios []float64
		for round := range rounds {
			own, ownErr := measure(ctx, lab, w.graft, cmp.Or(workers, w.workers), length)
			other, otherErr := measure(ctx, lab, w.peer, cmp.Or(workers, w.workers), length)
			if err := errors.Join(ownErr, otherErr); err != nil {
				return fmt.Errorf("%s: %w", w.name, err)
			}
			fmt.Fprintf(os.Stderr, "%s, round %d: %s %.0f, %s %.0f\n", w.name, round+1, w.graft.name, own, w.peer.name, other)
			ours, theirs, ratios = append(ours, own), append(theirs, other), append(ratios, own/other)
		}
		fmt.Fprintf(table, "%s\t%.0f %s/s\t%s %.0f\t%.2f\t%.2f to %.2f\n",
			w.name, median(ours), w.unit, w.peer.name, median(theirs), median(ratios), slices.Min(ratios), slices.Max(ratios))
	}
	return table.Flush()
}

func median(values []float64) float64 { return slices.Sorted(slices.Values(values))[len(values)/2] }

// measure starts a side, and returns the units that its workers do in a second.
func measure(ctx context.Context, lab *lab, s side, workers int, length time.Duration) (float64, error) {
	defer lab.clear()
	step, err := s.start(ctx, lab)
	if err != nil {
		return 0, fmt.Errorf("start %s: %w", s.name, err)
	}
	var done atomic.Int64
	from := time.Now().Add(length / 4)
	until := from.Add(length)
	group, ctx := errgroup.WithContext(ctx)
	for worker := range workers {
		group.Go(func() error {
			for time.Now().Before(until) {
				units, err := step(ctx, worker)
				if err != nil {
					return fmt.Errorf("%s: %w", s.name, err)
				}
				if now := time.Now(); now.After(from) && now.Before(until) {
					done.Add(int64(units))
				}
			}
			return nil
		})
	}
	err = group.Wait()
	return float64(done.Load()) / length.Seconds(), err
}
