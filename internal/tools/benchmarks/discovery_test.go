//go:build unix

package benchmarks_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

const (
	instanceCount = 10_000
	// silentCount is the number of further instances, which never send a heartbeat.
	silentCount          = 10
	heartbeatEvery       = 10 * time.Second
	heartbeatConnections = 256
)

// heartbeats sends the heartbeats of all instances.
type heartbeats struct {
	nodes []client.Client
	// slots limits the requests that are under way at once.
	slots                chan struct{}
	attempted, succeeded atomic.Int64
}

func newHeartbeats(servers []server, token string) *heartbeats {
	h := &heartbeats{slots: make(chan struct{}, heartbeatConnections)}
	for _, s := range servers {
		pool := &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: heartbeatConnections}}
		h.nodes = append(h.nodes, client.Client{URLs: s.root.Client.URLs, Token: token, HTTP: pool})
	}
	return h
}

// keepAlive sends the heartbeats of instance number n until ctx ends, each in a request of its own. After a failure
// it tries the next node a second later.
func (h *heartbeats) keepAlive(ctx context.Context, n int, service, id string) {
	node := n
	pause := heartbeatEvery * time.Duration(n) / instanceCount // spreads the instances over the interval
	for {
		select {
		case <-time.After(pause):
		case <-ctx.Done():
			return
		}
		err := h.send(ctx, h.nodes[node%len(h.nodes)], service, id)
		h.attempted.Add(1)
		if err != nil {
			node++
			pause = time.Second
			continue
		}
		h.succeeded.Add(1)
		pause = heartbeatEvery
	}
}

func (h *heartbeats) send(ctx context.Context, node client.Client, service, id string) error {
	h.slots <- struct{}{}
	defer func() { <-h.slots }()
	ctx, cancel := context.WithTimeout(ctx, 2*time.Second)
	defer cancel()
	const heartbeat = `mutation ($s: String!, $id: ID!) { heartbeat(service: $s, ids: [$id]) }`
	return node.Query(ctx, heartbeat, client.Variables{"s": service, "id": id}, new(any))
}

// registerInstances registers all instances, and calls registered for each that is to send heartbeats.
func registerInstances(key testcluster.Caller, registered func(n int, service, id string)) {
	const workers = 50
	const register = `mutation ($s: String!, $h: String!) {
		i: registerInstance(input: {service: $s, host: $h, port: 80, ttl: "15s"}) { id }
	}`
	var registering sync.WaitGroup
	for worker := range workers {
		registering.Go(func() {
			for n := worker; n < instanceCount+silentCount; n += workers {
				if n >= instanceCount {
					key.Do(register, client.Variables{"s": "silent", "h": hostName(n)})
					continue
				}
				service := fmt.Sprint("s", n%100)
				id := key.Text(register, "i.id", client.Variables{"s": service, "h": hostName(n)})
				registered(n, service, id)
			}
		})
	}
	registering.Wait()
}

// countDeaths counts the instances that the feed marks as unhealthy between two cursors: the silent instances, for
// which that is right, and the others.
func countDeaths(root testcluster.Caller, start, end string) (rightly, wrongly int) {
	const follow = `subscription ($after: Cursor) { c: changes(after: $after) { cursor changes { key after } } }`
	next := root.Subscribe(follow, client.Variables{"after": start})
	cursor := ""
	for cursor < end {
		batch := gjson.GetBytes(next().Data, "c")
		for _, key := range batch.Get("changes.#(after.healthy==false)#.key").Array() {
			if strings.HasPrefix(key.Str, "silent/") {
				rightly++
			} else {
				wrongly++
			}
		}
		cursor = batch.Get("cursor").Str
	}
	return rightly, wrongly
}

// BenchmarkDiscovery shows that an outage of Graft does not mark live instances as dead. 10,000 instances with a
// TTL of 15 s send heartbeats while the leader is killed, and then while the cluster has no majority for 20 s. A few
// more instances send nothing, to show that dead instances are still found.
func BenchmarkDiscovery(b *testing.B) {
	servers := serve(b, 3)
	testkit.Eventually(b, func() error {
		// The first node has the role LEADER, and the two others must have become voters.
		roles := string(servers[0].root.Do(`{ cluster { members { role } } }`).Data)
		if strings.Count(roles, "VOTER") != 2 {
			return errors.New(roles)
		}
		return nil
	})
	key := servers[0].root.Key("services:write")
	beats := newHeartbeats(servers, key.Client.Token)
	start := key.Do(`{ __typename }`).Extensions.Cursor

	ctx, stop := context.WithCancel(b.Context())
	var instances sync.WaitGroup
	registerInstances(key, func(n int, service, id string) {
		instances.Go(func() { beats.keepAlive(ctx, n, service, id) })
	})

	for b.Loop() {
		time.Sleep(2 * heartbeatEvery)
		b.ReportMetric(float64(beats.succeeded.Load())/(2*heartbeatEvery).Seconds(), "heartbeats/s")

		servers[0].process.Kill()
		time.Sleep(3 * heartbeatEvery)

		testkit.Check(b, servers[1].process.Signal(syscall.SIGSTOP))
		time.Sleep(2 * heartbeatEvery)
		testkit.Check(b, servers[1].process.Signal(syscall.SIGCONT))
		time.Sleep(3 * heartbeatEvery)
	}
	root := servers[2].root
	end := root.Do(`{ serviceSummaries { name } }`).Extensions.Cursor
	stop()
	instances.Wait()

	rightly, wrongly := countDeaths(root, start, end)
	hideTimePerOp(b)
	b.ReportMetric(float64(wrongly), "wrongly-dead")
	b.ReportMetric(float64(rightly), "rightly-dead")
	b.ReportMetric(float64(beats.attempted.Load()-beats.succeeded.Load()), "failed-heartbeats")
}
