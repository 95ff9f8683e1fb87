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

// BenchmarkOverload shows that a cluster keeps working under three times the load that it can take. It first measures
// how many events a cluster of three stores in a second. It then sends a new cluster three times that rate for a
// minute, without waiting for the answers.
func BenchmarkOverload(b *testing.B) {
	const (
		batchEvents = 20_000
		trial       = 20 * time.Second
		length      = time.Minute
	)
	batch := eventBatch(batchEvents)
	calm := serveCapped(b, 3, limitOf1GiB)
	makeFloodTable(calm[0])
	began := time.Now()
	stored := sendInTurn(b, calm, 6, batch, trial).count("OK")
	capacity := float64(stored) / time.Since(began).Seconds() // in batches per second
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
		nextDue := time.Duration(float64(n+1) / (3 * capacity) * float64(time.Second))
		time.Sleep(time.Until(began.Add(nextDue)))
	}
	storedInTime := seen.count("OK")
	senders.Wait()

	hideTimePerOp(b)
	b.ReportMetric(stopHeartbeats().Seconds(), "longest-heartbeat-s")
	b.ReportMetric(capacity*batchEvents, "capacity-events/s")
	b.ReportMetric(100*float64(storedInTime)/length.Seconds()/capacity, "%-of-capacity-stored")
	b.ReportMetric(peakMegabytes(b, servers...), "peak-MB")
	b.ReportMetric(metric(b, servers, "graft_raft_term")-term, "elections")
	seen.check(b)
	servers[0].root.Want(`{ eventAnalytics(table: "flood") { count } }`,
		fmt.Sprintf(`{"eventAnalytics":{"count":%d}}`, seen.count("OK")*batchEvents))
}

// serveLargeRecords starts a node with the default settings, and stores 128 hosts and 128 queue items of 250 KB each.
// It also returns an API key that can only read them.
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

// BenchmarkFloods shows that a node with the default settings bounds its memory. It sends requests that would take
// gigabytes if the node did not limit them.
func BenchmarkFloods(b *testing.B) {
	flood := func(name string, run func(b *testing.B, s server, reader string)) {
		b.Run(name, func(b *testing.B) {
			s, reader := serveLargeRecords(b)
			stopHeartbeats := watchHeartbeats(b, []server{s})
			run(b, s, reader)
			hideTimePerOp(b)
			b.ReportMetric(stopHeartbeats().Seconds(), "longest-heartbeat-s")
			b.ReportMetric(peakMegabytes(b, s), "peak-MB")
		})
	}
	flood("aliases", func(b *testing.B, s server, reader string) {
		var seen outcomes
		fields := []string{`queueItems(topic: "large", first: 128)`, `hosts(first: 128)`}
		for _, field := range slices.Repeat(fields, 5) {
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
			body := queryBody(`{ queueItems(topic: "large", first: 128) { nodes { payload } } }`)
			_, err = conn.Write(rawPost(reader, string(body)))
			testkit.Check(b, err)
		}
		time.Sleep(10 * time.Second)
	})
	flood("batches", func(b *testing.B, s server, _ string) {
		makeFloodTable(s)
		sendInTurn(b, []server{s}, 32, eventBatch(100_000), 15*time.Second).check(b)
	})
}

// BenchmarkBystander measures how long one caller's heartbeats wait while another caller does heavy work on the same
// cluster of three.
func BenchmarkBystander(b *testing.B) {
	servers := serveCapped(b, 3, limitOf1GiB)
	root := servers[1].root
	during := func(name string, work func(b *testing.B)) {
		b.Run(name, func(b *testing.B) {
			// A search waits until the previous case's work is applied and indexed, so that it does not count here.
			for _, s := range servers {
				s.root.Do(`{ hosts(search: "SN0000001") { totalCount } }`)
			}
			stopHeartbeats := watchHeartbeats(b, servers)
			began := time.Now()
			work(b)
			hideTimePerOp(b)
			b.ReportMetric(time.Since(began).Seconds(), "s")
			b.ReportMetric(stopHeartbeats().Seconds(), "longest-heartbeat-s")
			b.ReportMetric(peakMegabytes(b, servers...), "peak-MB")
		})
	}
	wantMembers := func(tag string, count int) {
		root.Want(`query ($w: String!) { hosts(where: {expr: $w}) { totalCount } }`,
			fmt.Sprintf(`{"hosts":{"totalCount":%d}}`, count), client.Variables{"w": "tag = '" + tag + "'"})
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

// importTaggedHosts imports 100,000 hosts that are all direct members of one tag.
func importTaggedHosts(s server, tag string) {
	const part = 5000
	for start := 0; start < hostCount; start += part {
		var hosts []client.Variables
		for i := start; i < start+part; i++ {
			config := client.Variables{"ip": hostIP(i), "serial": fmt.Sprintf("SN%07d", i)}
			hosts = append(hosts, client.Variables{"name": hostName(i), "tags": []string{tag}, "config": config})
		}
		s.root.Want(`mutation ($hosts: [ImportedHost!]!) {
			importHosts(input: {hosts: $hosts}) { problems { message } }
		}`, `{"importHosts":{"problems":[]}}`, client.Variables{"hosts": hosts})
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
		first.root.Do(enqueueItems, client.Variables{"items": items})
	}
	makeFloodTable(first)
	batch := eventBatch(batchEvents)
	for range events / batchEvents {
		if code := first.send(b.Context(), testkit.RootToken, batch); code != "OK" {
			b.Fatal(code)
		}
	}
}

// BenchmarkJoin measures how long a new node takes to join a loaded cluster and to build its search indexes.
func BenchmarkJoin(b *testing.B) {
	first := serveCapped(b, 2, limitOf1GiB)[0]
	loadForJoin(b, first)

	began := time.Now()
	joiner := startServer(b, first.raft, limitOf1GiB)
	joiner.capMemory(b)
	joiner.awaitReady(b)
	joiner.root.Becomes(`{ hosts(search: "example") { totalCount } }`,
		fmt.Sprintf(`{"hosts":{"totalCount":%d}}`, hostCount))
	testkit.Eventually(b, func() error {
		if waiting := metric(b, []server{joiner}, "graft_events_unindexed_blocks"); waiting > 0 {
			return fmt.Errorf("%v blocks are not indexed", waiting)
		}
		return nil
	})
	hideTimePerOp(b)
	b.ReportMetric(time.Since(began).Seconds(), "s")
	b.ReportMetric(peakMegabytes(b, joiner), "peak-MB")
	b.ReportMetric(metric(b, []server{joiner}, "graft_state_bytes")/1e6, "state-MB")
	b.ReportMetric(float64(strings.Count(joiner.process.Stderr.String(), "caught up by snapshot")), "snapshots")
}

// BenchmarkRemembered shows that the outcomes kept for idempotency do not hold payloads. It passes 200 MB through a
// queue, with an Idempotency-Key on each dequeue, and reports the size of the state afterwards.
func BenchmarkRemembered(b *testing.B) {
	s := serveCapped(b, 1)[0]
	items := slices.Repeat([]client.Variables{{"topic": "t", "payload": strings.Repeat("x", 100_000)}}, 10)
	for i := range 200 {
		s.root.Do(enqueueItems, client.Variables{"items": items})
		var taken struct{ Dequeue []struct{ Receipt string } }
		withKey := s.root.With("Idempotency-Key", fmt.Sprint("k", i))
		response := withKey.Do(`mutation { dequeue(topics: ["t"], count: 10) { receipt } }`)
		testkit.Check(b, response.Decode(&taken))
		var receipts []string
		for _, delivery := range taken.Dequeue {
			receipts = append(receipts, delivery.Receipt)
		}
		s.root.Do(`mutation ($r: [ID!]!) { ack(receipts: $r) }`, client.Variables{"r": receipts})
	}
	s.root.Do(`mutation { compactNode { bytesAfter } }`)
	hideTimePerOp(b)
	b.ReportMetric(metric(b, []server{s}, "graft_state_bytes")/1e6, "state-MB")
}
