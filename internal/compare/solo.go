package main

import (
	"context"
	"os"
	"os/exec"
)

// solos are the measurements that have no peer. They are Go benchmarks, since they use Graft's own test helpers.
var solos = map[string]struct{ pkg, bench, benchtime string }{
	"hosts":       {"benchmarks", "Hosts", "2s"},
	"inventory":   {"benchmarks", "Inventory", "5x"},
	"discovery":   {"benchmarks", "Discovery", "1x"},
	"signin":      {"benchmarks", "SignIn", "100x"},
	"backlog":     {"benchmarks", "Backlog|Waiters", "300x"},
	"overfill":    {"benchmarks", "Overfill", "10x"},
	"changes":     {"benchmarks", "ChangeDelay|ChangeCatchUp", "5x"},
	"subscribers": {"benchmarks", "ChangeSubscribers", "1x"},
	"fanout":      {"benchmarks", "FanOut", "1x"},
	"overload":    {"benchmarks", "Overload", "1x"},
	"floods":      {"benchmarks", "Floods", "1x"},
	"bystander":   {"benchmarks", "Bystander", "1x"},
	"join":        {"benchmarks", "Join", "1x"},
	"remembered":  {"benchmarks", "Remembered", "1x"},
	"idle":        {"benchmarks", "Idle", "1x"},
	"soak":        {"benchmarks", "Soak", "1x"},
	"failover":    {"faulttest", "Failover", "30x"},
}

func runSolo(ctx context.Context, name string) error {
	s := solos[name]
	test := exec.CommandContext(ctx, "go", "-C", "../..", "test", "./internal/"+s.pkg, "-run", "^$", "-bench", s.bench, "-benchtime", s.benchtime, "-timeout", "1h")
	test.Stdout, test.Stderr = os.Stdout, os.Stderr
	return test.Run()
}
