// Command compare runs Graft and a peer in turn, on the same work at the same durability, and prints their
// medians and the ratio. It is a module of its own, so that the peers stay out of Graft's go.mod.
//
//	go -C internal/tools/compare run . [FLAGS] [WORK...]
//
// With no WORK it runs every comparison. The measurements that have no peer are run by name, or with all.
package main

import (
	"context"
	"flag"
	"fmt"
	"maps"
	"os"
	"os/signal"
	"slices"
	"strings"
	"text/tabwriter"
	"time"
)

// work is one comparison.
type work struct {
	name, unit string
	workers    int
	// pace is the steps a second of a work whose p99 is compared. Without it, the workers go as fast as they can.
	pace int
	// anew gives each round new servers, because the work leaves them with something to tidy up.
	anew        bool
	graft, peer side
}

// side is one system's way to do a work.
type side struct {
	name  string
	start func(ctx context.Context, lab *lab) (step, error)
}

// step does a work once, checks the answer, and says how many units that was.
type step func(ctx context.Context, worker int) (int, error)

type options struct {
	rounds, workers int
	length          time.Duration
	scale           float64
	profile         string
}

func main() {
	var o options
	flag.IntVar(&o.rounds, "rounds", 5, "how often each side runs")
	flag.DurationVar(&o.length, "length", 8*time.Second, "how long each round is measured, after a quarter of that to warm up")
	flag.IntVar(&o.workers, "workers", 0, "how many clients there are, if not the work's own number")
	flag.Float64Var(&o.scale, "scale", 1, "the share of the accounts and events to load")
	flag.StringVar(&o.profile, "profile", "", "write a CPU profile of Graft's first node to this `file`")
	flag.Parse()
	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, flag.Args(), o)
	if stop(); err != nil {
		fmt.Fprintln(os.Stderr, "compare:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, names []string, o options) error {
	works := []work{writeWork(), readWork(), lookUpWork(), cacheWork(), queueWork(), eventsWork(), gatewayWork(), watchWork()}
	var compared []string
	for _, w := range works {
		compared = append(compared, w.name)
	}
	known := slices.Concat(compared, slices.Sorted(maps.Keys(solos)))
	switch {
	case len(names) == 0:
		names = compared
	case slices.Contains(names, "all"):
		names = known
	}
	if o.rounds < 1 || slices.ContainsFunc(names, func(name string) bool { return !slices.Contains(known, name) }) {
		return fmt.Errorf("give at least one round, and works among: all %s", strings.Join(known, " "))
	}

	dir, err := os.MkdirTemp("", "compare")
	if err != nil {
		return err
	}
	defer os.RemoveAll(dir)
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	defer table.Flush()
	for _, name := range names {
		if i := slices.Index(compared, name); i >= 0 {
			err = works[i].compare(ctx, dir, o, table)
		} else {
			err = runSolo(ctx, name)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}
