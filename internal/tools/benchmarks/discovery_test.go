//go:build unix

package benchmarks_test

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/testing/testkit"
)

const instanceCount, silentCount, beatEvery, beatConnections = 10_000, 10, 10 * time.Second, 256

// pulse is the clients of all instances.
type pulse struct {
	nodes       []client.Client
	slots       chan struct{}
	made, tries atomic.Int64
}

// keep sends one instance's heartbeats, each in a request of its own. After a failure it tries the next node a second later.
func (p *pulse) keep(ctx context.Context, n int, service, id string) {
	for wait := beatEvery * time.Duration(n) / instanceCount; ; {
		select {
		case <-time.After(wait):
		case <-ctx.Done():
			return
		}
		p.slots <- struct{}{}
		call, cancel := context.WithTimeout(ctx, 2*time.Second)
		err := p.nodes[n%len(p.nodes)].Query(call, `mutation ($s: String!, $id: ID!) { heartbeat(service: $s, ids: [$id]) }`, client.Variables{"s": service, "id": id}, new(any))
		cancel()
		<-p.slots
		if p.tries.Add(1); err != nil {
			n, wait = n+1, time.Second
		} else {
			wait = beatEvery
			p.made.Add(1)
		}
	}
}

// BenchmarkDiscovery holds instances that live for 15 s through kill -9 of the leader, and then through 20 s with no
// majority. A few that send nothing show that the dead are found.
func BenchmarkDiscovery(b *testing.B) {
	servers := serve(b, 3)
	testkit.Eventually(b, func() error { // the first leads
		if roles := string(servers[0].root.Do(`{ cluster { members { role } } }`).Data); strings.Count(roles, "VOTER") != 2 {
			return errors.New(roles)
		}
		return nil
	})
	p, key := &pulse{slots: make(chan struct{}, beatConnections)}, servers[0].root.Key("services:write")
	for _, s := range servers {
		p.nodes = append(p.nodes, client.Client{URLs: s.root.Client.URLs, Token: key.Client.Token, HTTP: &http.Client{Transport: &http.Transport{MaxIdleConnsPerHost: beatConnections}}})
	}
	start := key.Do(`{ __typename }`).Extensions.Cursor
	ctx, stop := context.WithCancel(b.Context())
	var instances, registering sync.WaitGroup
	for worker := range 50 {
		registering.Go(func() {
			for n := worker; n < instanceCount+silentCount; n += 50 {
				service := map[bool]string{true: fmt.Sprint("s", n%100), false: "silent"}[n < instanceCount]
				id := key.Text(`mutation ($s: String!, $h: String!) { i: registerInstance(input: {service: $s, host: $h, port: 80, ttl: "15s"}) { id } }`, "i.id", client.Variables{"s": service, "h": hostName(n)})
				if n < instanceCount {
					instances.Go(func() { p.keep(ctx, n, service, id) })
				}
			}
		})
	}
	registering.Wait()
	for b.Loop() {
		time.Sleep(2 * beatEvery)
		b.ReportMetric(float64(p.made.Load())/(2*beatEvery).Seconds(), "heartbeats/s")
		servers[0].process.Kill()
		time.Sleep(3 * beatEvery)
		testkit.Check(b, servers[1].process.Signal(syscall.SIGSTOP))
		time.Sleep(2 * beatEvery)
		testkit.Check(b, servers[1].process.Signal(syscall.SIGCONT))
		time.Sleep(3 * beatEvery)
	}
	root := servers[2].root
	end := root.Do(`{ serviceSummaries { name } }`).Extensions.Cursor
	stop()
	instances.Wait()
	var dead []string
	for next, cursor := root.Subscribe(`subscription ($after: Cursor) { c: changes(after: $after) { cursor changes { key after } } }`, client.Variables{"after": start}), ""; cursor < end; {
		batch := gjson.GetBytes(next().Data, "c")
		for _, key := range batch.Get("changes.#(after.healthy==false)#.key").Array() {
			dead = append(dead, key.Str)
		}
		cursor = batch.Get("cursor").Str
	}
	wrongly := slices.DeleteFunc(slices.Clone(dead), func(key string) bool { return strings.HasPrefix(key, "silent/") })
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(len(wrongly)), "wrongly-dead")
	b.ReportMetric(float64(len(dead)-len(wrongly)), "rightly-dead")
	b.ReportMetric(float64(p.tries.Load()-p.made.Load()), "failed-heartbeats")
}
