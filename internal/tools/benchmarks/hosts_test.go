package benchmarks_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
	"github.com/graft/graft/internal/testing/testprocess"
)

const hostCount = 100_000

var roles = []string{"app", "cache", "db", "search", "web"}

func hostName(i int) string {
	return fmt.Sprintf("%s-%d.dc%d.example.com", roles[i%len(roles)], i, i%8)
}

func hostIP(i int) string { return fmt.Sprintf("10.%d.%d.%d", i>>16, i>>8&255, i&255) }

// loadHosts imports hostCount hosts, and waits until a search finds them. Each host has a role and a rack as its
// tags. The 200 racks are children of the tag "racked", and the roles are children of "prod".
func loadHosts(root testcluster.Caller) {
	const hostsPerImport = 5000
	const load = `mutation ($input: HostImportInput!) { importHosts(input: $input) { problems { message } } }`
	var racks []string
	for i := range 200 {
		racks = append(racks, fmt.Sprint("rack", i))
	}
	root.Do(load, client.Variables{"input": map[string]any{"tags": []map[string]any{
		{"name": "prod", "children": roles, "config": map[string]any{"pager": true}},
		{"name": "racked", "children": racks},
	}}})

	for start := 0; start < hostCount; start += hostsPerImport {
		var hosts []map[string]any
		for i := start; i < start+hostsPerImport; i++ {
			hosts = append(hosts, map[string]any{
				"name": hostName(i),
				"tags": []string{roles[i%len(roles)], racks[i%len(racks)]},
				"config": map[string]any{
					"ip":     hostIP(i),
					"os":     []string{"debian", "rocky"}[i%2],
					"ram_gb": 16 << (i % 4),
					"serial": fmt.Sprintf("SN%07d", i),
				},
			})
		}
		root.Want(load, `{"importHosts":{"problems":[]}}`, client.Variables{"input": map[string]any{"hosts": hosts}})
	}
	root.Want(`{ hosts(search: "example") { totalCount } }`, fmt.Sprintf(`{"hosts":{"totalCount":%d}}`, hostCount))
}

// BenchmarkHosts sends one strong read at a time over HTTP, to a node with 100,000 hosts. Each result
// has the median, the 99th percentile, and the median divided by the median of an empty query.
func BenchmarkHosts(b *testing.B) {
	node := testcluster.One(b)
	loadHosts(node.As(b))
	const page = `{ nodes { name config tags { name } } pageInfo { endCursor } }`
	var empty time.Duration
	for _, c := range []struct{ name, query string }{
		{"empty", `{ __typename }`},
		{"name", `query ($name: String!) { host(name: $name) { name config version } }`},
		{"name+tags", `query ($name: String!) { host(name: $name) { name effectiveConfig tags { name } } }`},
		{"page", `{ hosts ` + page + ` }`},
		{"tag-of-20k", `{ hosts(where: {expr: "tag = 'web'"}) ` + page + ` }`},
		{"tag-of-200-tags", `{ tag(name: "racked") { hosts ` + page + ` } }`},
		{"tag-of-100k+count", `{ hosts(where: {expr: "tag = 'prod'"}) { totalCount nodes { name } } }`},
		{"search-1-hit", `query ($name: String) { hosts(search: $name) ` + page + ` }`},
		{"search-20k-hits", `{ hosts(search: "web") ` + page + ` }`},
		{"search-50k-hits", `{ hosts(search: "debian") ` + page + ` }`},
		{"search-100k-hits", `{ hosts(search: "example") ` + page + ` }`},
		{"search-2-words", `{ hosts(search: "example.com debian") ` + page + ` }`},
		{"scan+count", `{ hosts(where: {expr: "config.ram_gb > 64"}) { totalCount } }`},
	} {
		b.Run(c.name, func(b *testing.B) {
			var times []time.Duration
			for i := 0; b.Loop(); i++ {
				// Stepping by a prime visits every host, in a scattered order.
				variables := client.Variables{"name": hostName(i * 7919 % hostCount)}
				began := time.Now()
				response, err := node.Client().Do(b.Context(), client.Request{Query: c.query, Variables: variables})
				times = append(times, time.Since(began))
				testkit.Check(b, err)
				testkit.Check(b, response.Err())
			}
			typical := median(times)
			if c.name == "empty" {
				empty = typical
			}
			hideTimePerOp(b)
			b.ReportMetric(milliseconds(typical), "median-ms")
			b.ReportMetric(milliseconds(p99(times)), "p99-ms")
			if empty > 0 {
				b.ReportMetric(float64(typical)/float64(empty), "x-empty")
			}
		})
	}
}

// BenchmarkInventory times the whole run of the command "graft hosts inventory --list" for 100,000 hosts.
func BenchmarkInventory(b *testing.B) {
	s := serve(b, 1)[0]
	loadHosts(s.root)
	token := s.root.Key("hosts:read").Client.Token
	shell := testprocess.Shell{Env: []string{"GRAFT_URL=" + s.address, "GRAFT_TOKEN=" + token}}
	var times []float64
	for b.Loop() {
		began := time.Now()
		out, problems, _ := shell.Run(b, "hosts", "inventory", "--list")
		times = append(times, time.Since(began).Seconds())
		if len(gjson.Get(out, "_meta.hostvars").Map()) != hostCount {
			b.Fatal(problems)
		}
	}
	hideTimePerOp(b)
	b.ReportMetric(median(times), "s")
}
