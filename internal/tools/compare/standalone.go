package main

import (
	"context"
	"os"
	"os/exec"
)

// standalone lists the measurements that have no peer. Each is a Go benchmark in a package below internal/, because
// it needs Graft's own test helpers.
var standalone = map[string]struct{ pkg, bench, benchtime string }{
	"hosts":       {"tools/benchmarks", "Hosts", "2s"},
	"inventory":   {"tools/benchmarks", "Inventory", "5x"},
	"discovery":   {"tools/benchmarks", "Discovery", "1x"},
	"signin":      {"tools/benchmarks", "SignIn", "100x"},
	"backlog":     {"tools/benchmarks", "Backlog|Waiters", "300x"},
	"overfill":    {"tools/benchmarks", "Overfill", "10x"},
	"changes":     {"tools/benchmarks", "ChangeDelay|ChangeCatchUp", "5x"},
	"subscribers": {"tools/benchmarks", "ChangeSubscribers", "1x"},
	"fanout":      {"tools/benchmarks", "FanOut", "1x"},
	"overload":    {"tools/benchmarks", "Overload", "1x"},
	"floods":      {"tools/benchmarks", "Floods", "1x"},
	"bystander":   {"tools/benchmarks", "Bystander", "1x"},
	"join":        {"tools/benchmarks", "Join", "1x"},
	"remembered":  {"tools/benchmarks", "Remembered", "1x"},
	"idle":        {"tools/benchmarks", "Idle", "1x"},
	"soak":        {"tools/benchmarks", "Soak", "1x"},
	"failover":    {"testing/faulttest", "Failover", "30x"},
}

func runStandalone(ctx context.Context, name string) error {
	s := standalone[name]
	test := exec.CommandContext(ctx, "go", "-C", repositoryRoot, "test", "./internal/"+s.pkg,
		"-run", "^$", "-bench", s.bench, "-benchtime", s.benchtime, "-timeout", "1h")
	test.Stdout, test.Stderr = os.Stdout, os.Stderr
	return test.Run()
}
