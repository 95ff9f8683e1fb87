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
	random := newRandom("failover")
	c := newCluster(b)
	c.bootstrap()
	var rounds []time.Duration
	for b.Loop() {
		leader := c.settle()
		survivor := pick(random, c.others(leader))
		killed := time.Now()
		kill(leader)
		survivor.retry(touchHost, client.Variables{"name": "failover"}, new(any))
		rounds = append(rounds, time.Since(killed))
		leader.start()
	}
	slices.Sort(rounds)
	median := (rounds[(len(rounds)-1)/2] + rounds[len(rounds)/2]) / 2
	b.ReportMetric(median.Seconds(), "median-s")
	b.ReportMetric(slices.Max(rounds).Seconds(), "max-s")
	b.ReportMetric(0, "ns/op") // hides ns/op, which would include the restarts
}
