//go:build linux

package benchmarks_test

import (
	"fmt"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/testing/testkit"
)

const limitOf1GiB = "GRAFT_MEMORY_LIMIT=1GiB"

// BenchmarkOverload finds how many events three nodes take, and then sends another three nodes three times
// as many for a minute, whatever they answer.
func BenchmarkOverload(b *testing.B) {
	const batchEvents, trial, length = 20_000, 20 * time.Second, time.Minute
	batch := eventBatch(batchEvents)

	calm := serveCapped(b, 3, limitOf1GiB)
	makeFloodTable(calm[0])
	began := time.Now()
	capacity := float64(sendInTurn(b, calm, 6, batch, trial).count("OK")) / time.Since(began).Seconds()
	for _, s := range calm {
		s.process.Kill()
	}

	servers := serveCapped(b, 3, limitOf1GiB)
	makeFloodTable(servers[0])
	term := metric(b, servers, "graft_raft_term")
	stopHeartbeats := watchHeartbeats(b, servers)
	var seen outcomes
	var senders sync.WaitGroup
	began = time.Now()
	for n := 0; time.Since(began) < length; n++ {
		senders.Go(func() { seen.add(servers[n%len(servers)].send(b.Context(), testkit.RootToken, batch)) })
		time.Sleep(time.Until(began.Add(time.Duration(float64(n+1) / (3 * capacity) * float64(time.Second)))))
	}
	storedInTime := seen.count("OK")
	senders.Wait()

	b.ReportMetric(0, "ns/op")
	b.ReportMetric(stopHeartbeats().Seconds(), "longest-heartbeat-s")
	b.ReportMetric(capacity*batchEvents, "capacity-events/s")
	b.ReportMetric(100*float64(storedInTime)/length.Seconds()/capacity, "%-of-capacity-stored")
	b.ReportMetric(peakMegabytes(b, servers...), "peak-MB")
	b.ReportMetric(metric(b, servers, "graft_raft_term")-term, "elections")
	seen.check(b)
	servers[0].root.Want(`{ eventAnalytics(table: "flood") { count } }`, fmt.Sprintf(`{"eventAnalytics":{"count":%d}}`, seen.count("OK")*batchEvents))
}

// serveLargeRecords starts a node with no flags that has 128 hosts and 128 queue items of 250 KB. It returns a
// key that can only read them.
func serveLargeRecords(b *testing.B) (s server, reader string) {
	s = serveCapped(b, 1)[0]
	pad := strings.Repeat("x", 250_000)
	for i := range 128 {
		s.root.Do(`mutation ($name: String!, $pad: JSON!) {
			putHost(input: {name: $name, config: {pad: $pad}}) { id }
			enqueue(input: {items: [{topic: "large", payload: $pad}]}) { id }
		}`, client.Variables{"name": fmt.Sprint("h", i), "pad": pad})
	}
	return s, s.root.Key("hosts:read", "queue:read").Client.Token
}

func queryBody(query string) []byte { return rawjson.MustEncode(client.Request{Query: query}) }

// BenchmarkFloods sends one node with no flags the requests that would take gigabytes if it let them.
func BenchmarkFloods(b *testing.B) {
	flood := func(name string, run func(b *testing.B, s server, reader string)) {
		b.Run(name, func(b *testing.B) {
			s, reader := serveLargeRecords(b)
			stopHeartbeats := watchHeartbeats(b, []server{s})
			run(b, s, reader)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(stopHeartbeats().Seconds(), "longest-heartbeat-s")
			b.ReportMetric(peakMegabytes(b, s), "peak-MB")
		})
	}
	flood("aliases", func(b *testing.B, s server, reader string) {
		var seen outcomes
		for _, field := range slices.Repeat([]string{`queueItems(topic: "large", first: 128)`, `hosts(first: 128)`}, 5) {
			var query strings.Builder
			for i := range 1000 {
				fmt.Fprintf(&query, "a%d: %s { nodes { id } } ", i, field)
			}
			seen.add(s.send(b.Context(), reader, queryBody("{ "+query.String()+"}")))
		}
		seen.check(b)
	})
	flood("unread", func(b *testing.B, s server, reader string) {
		for range 100 {
			conn, err := net.Dial("tcp", s.address)
			testkit.Check(b, err)
			defer conn.Close()
			_, err = conn.Write(post(reader, string(queryBody(`{ queueItems(topic: "large", first: 128) { nodes { payload } } }`))))
			testkit.Check(b, err)
		}
		time.Sleep(10 * time.Second)
	})
	flood("batches", func(b *testing.B, s server, _ string) {
		makeFloodTable(s)
		sendInTurn(b, []server{s}, 32, eventBatch(100_000), 15*time.Second).check(b)
	})
}

// BenchmarkBystander times a bystander's heartbeats on three nodes while another caller does large work.
func BenchmarkBystander(b *testing.B) {
	servers := serveCapped(b, 3, limitOf1GiB)
	root := servers[1].root
	during := func(name string, work func(b *testing.B)) {
		b.Run(name, func(b *testing.B) {
			for _, s := range servers { // so that the work before is applied and indexed, and does not count here
				s.root.Do(`{ hosts(search: "SN0000001") { totalCount } }`)
			}
			stopHeartbeats := watchHeartbeats(b, servers)
			began := time.Now()
			work(b)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(time.Since(began).Seconds(), "s")
			b.ReportMetric(stopHeartbeats().Seconds(), "longest-heartbeat-s")
			b.ReportMetric(peakMegabytes(b, servers...), "peak-MB")
		})
	}
	wantMembers := func(tag string, count int) {
		root.Want(`query ($w: String!) { hosts(where: {expr: $w}) { totalCount } }`, fmt.Sprintf(`{"hosts":{"totalCount":%d}}`, count),
			client.Variables{"w": "tag = '" + tag + "'"})
	}
	during("import", func(*testing.B) { importTaggedHosts(servers[1], "large") })
	during("delete-tag", func(*testing.B) {
		root.Want(`mutation { deleteTag(name: "large") }`, `{"deleteTag":true}`)
		wantMembers("large", 0)
	})
	during("restore-tag", func(*testing.B) {
		root.Do(`mutation { rollbackTag(name: "large", version: 1) { name } }`)
		wantMembers("large", hostCount)
	})
	during("rename-tag", func(*testing.B) {
		root.Do(`mutation { renameTag(name: "large", to: "huge") { name } }`)
		wantMembers("huge", hostCount)
	})
	during("48-batch-clients", func(b *testing.B) {
		makeFloodTable(servers[0])
		sendInTurn(b, servers, 48, eventBatch(20_000), 20*time.Second).check(b)
	})
}

// importTaggedHosts imports 100,000 hosts that one tag holds directly.
func importTaggedHosts(s server, tag string) {
	const part = 5000
	for start := 0; start < hostCount; start += part {
		var hosts []client.Variables
		for i := start; i < start+part; i++ {
			config := client.Variables{"ip": fmt.Sprintf("10.%d.%d.%d", i>>16, i>>8&255, i&255), "serial": fmt.Sprintf("SN%07d", i)}
			hosts = append(hosts, client.Variables{"name": hostName(i), "tags": []string{tag}, "config": config})
		}
		s.root.Want(`mutation ($hosts: [ImportedHost!]!) { importHosts(input: {hosts: $hosts}) { problems { message } } }`,
			`{"importHosts":{"problems":[]}}`, client.Variables{"hosts": hosts})
	}
}

// loadForJoin stores 100,000 hosts, 100,000 topics and 3,000,000 events.
func loadForJoin(b *testing.B, first server) {
	const topics, events, batchEvents = 100_000, 3_000_000, 20_000
	importTaggedHosts(first, "large")
	for start := 0; start < topics; start += 1000 {
		var items []client.Variables
		for i := start; i < start+1000; i++ {
			items = append(items, client.Variables{"topic": fmt.Sprint("topic-", i), "payload": i})
		}
		first.root.Do(`mutation ($items: [QueueItemInput!]!) { enqueue(input: {items: $items}) { id } }`, client.Variables{"items": items})
	}
	makeFloodTable(first)
	batch := eventBatch(batchEvents)
	for range events / batchEvents {
		if code := first.send(b.Context(), testkit.RootToken, batch); code != "OK" {
			b.Fatal(code)
		}
	}
}

// BenchmarkJoin has a node join a cluster that has just been loaded, and waits for its search indexes.
func BenchmarkJoin(b *testing.B) {
	first := serveCapped(b, 2, limitOf1GiB)[0]
	loadForJoin(b, first)

	began := time.Now()
	joiner := startServer(b, first.raft, limitOf1GiB)
	joiner.capMemory(b)
	joiner.awaitReady(b)
	joiner.root.Becomes(`{ hosts(search: "example") { totalCount } }`, fmt.Sprintf(`{"hosts":{"totalCount":%d}}`, hostCount))
	testkit.Eventually(b, func() error {
		if waiting := metric(b, []server{joiner}, "graft_events_unindexed_blocks"); waiting > 0 {
			return fmt.Errorf("%v blocks are not indexed", waiting)
		}
		return nil
	})
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(time.Since(began).Seconds(), "s")
	b.ReportMetric(peakMegabytes(b, joiner), "peak-MB")
	b.ReportMetric(metric(b, []server{joiner}, "graft_state_bytes")/1e6, "state-MB")
	b.ReportMetric(float64(strings.Count(joiner.process.Stderr.String(), "caught up by snapshot")), "snapshots")
}

// BenchmarkRemembered takes 200 MB through a queue with an Idempotency-Key on each dequeue, and reports what stays.
func BenchmarkRemembered(b *testing.B) {
	s := serveCapped(b, 1)[0]
	items := slices.Repeat([]client.Variables{{"topic": "t", "payload": strings.Repeat("x", 100_000)}}, 10)
	for i := range 200 {
		s.root.Do(`mutation ($items: [QueueItemInput!]!) { enqueue(input: {items: $items}) { id } }`, client.Variables{"items": items})
		var taken struct{ Dequeue []struct{ Receipt string } }
		testkit.Check(b, s.root.With("Idempotency-Key", fmt.Sprint("k", i)).Do(`mutation { dequeue(topics: ["t"], count: 10) { receipt } }`).Decode(&taken))
		var receipts []string
		for _, delivery := range taken.Dequeue {
			receipts = append(receipts, delivery.Receipt)
		}
		s.root.Do(`mutation ($r: [ID!]!) { ack(receipts: $r) }`, client.Variables{"r": receipts})
	}
	s.root.Do(`mutation { compactNode { bytesAfter } }`)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(metric(b, []server{s}, "graft_state_bytes")/1e6, "state-MB")
}
