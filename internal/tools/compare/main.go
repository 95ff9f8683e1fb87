// Command compare measures Graft against a peer system, such as etcd or DuckDB. It runs the two in turn on the same
// workload with the same durability, and prints the median of each and their ratio. It is a module of its own, so
// that the peers stay out of Graft's go.mod.
//
//	go -C internal/tools/compare run . [FLAGS] [WORKLOAD...]
//
// With no WORKLOAD it runs every comparison. The measurements that have no peer run only if they are named, or if
// the argument is "all".
//
// Start reading at the type workload. measure.go runs a workload, and testbed.go manages its servers.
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

// workload is one comparison between Graft and a peer.
type workload struct {
	name string
	// unit names what a step counts, such as "writes".
	unit    string
	workers int
	// stepsPerSecond fixes the rate of a workload that compares the 99th percentile of the latency. If it is 0, the
	// workers go as fast as they can, and throughput is compared.
	stepsPerSecond int
	// restartEachRound gives each round new servers. It is for workloads that leave the servers with background
	// work, which would slow the other system's round.
	restartEachRound bool
	graft, peer      system
}

// system is one side of a comparison. start starts its servers, loads its data, and returns the step to measure.
type system struct {
	name  string
	start func(ctx context.Context, bed *testbed) (step, error)
}

// step does a workload's operation once, checks the answer, and returns how many units it has done.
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
	flag.DurationVar(&o.length, "length", 8*time.Second,
		"how long each round is measured, after a warm-up of a quarter of that time")
	flag.IntVar(&o.workers, "workers", 0, "how many clients there are; by default each workload has its own number")
	flag.Float64Var(&o.scale, "scale", 1, "the share of the accounts and events to load")
	flag.StringVar(&o.profile, "profile", "", "write a CPU profile of Graft's first node to this `file`")
	flag.Parse()

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt)
	err := run(ctx, flag.Args(), o)
	stop()
	if err != nil {
		fmt.Fprintln(os.Stderr, "compare:", err)
		os.Exit(1)
	}
}

func run(ctx context.Context, names []string, o options) error {
	workloads := []workload{
		writeWorkload(), readWorkload(), lookupWorkload(), cacheWorkload(),
		queueWorkload(), eventsWorkload(), gatewayWorkload(), watchWorkload(),
	}
	var compared []string
	for _, w := range workloads {
		compared = append(compared, w.name)
	}
	known := slices.Concat(compared, slices.Sorted(maps.Keys(standalone)))
	switch {
	case len(names) == 0:
		names = compared
	case slices.Contains(names, "all"):
		names = known
	}
	hasUnknown := slices.ContainsFunc(names, func(name string) bool { return !slices.Contains(known, name) })
	if o.rounds < 1 || hasUnknown {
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
		i := slices.Index(compared, name)
		if i >= 0 {
			err = workloads[i].compare(ctx, dir, o, table)
		} else {
			err = runStandalone(ctx, name)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", name, err)
		}
	}
	return nil
}
