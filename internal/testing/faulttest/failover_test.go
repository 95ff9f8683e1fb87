//go:build linux

package faulttest

import (
	"slices"
	"testing"
	"time"

	"github.com/graft/graft/graph/client"
)

// BenchmarkFailover measures the time from kill -9 of the leader of three idle nodes to the next
// write that a survivor acknowledges. No proxy stands between the nodes.
func BenchmarkFailover(b *testing.B) {
	c, random := newCluster(b), newRandom("failover")
	c.found()
	var rounds []time.Duration
	for b.Loop() {
		leader := c.settle()
		survivor := pick(random, c.others(leader))
		killed := time.Now()
		kill(leader)
		survivor.insist(touchHost, client.Variables{"name": "failover"}, new(any))
		rounds = append(rounds, time.Since(killed))
		leader.start()
	}
	slices.Sort(rounds)
	median := (rounds[(len(rounds)-1)/2] + rounds[len(rounds)/2]) / 2
	b.ReportMetric(median.Seconds(), "median-s")
	b.ReportMetric(slices.Max(rounds).Seconds(), "max-s")
	b.ReportMetric(0, "ns/op") // it would include the restarts
}
