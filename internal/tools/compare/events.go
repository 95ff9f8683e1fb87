package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net/http"
	"strings"
	"sync/atomic"
	"time"

	"github.com/tidwall/gjson"
)

const eventsPerBatch = 1000

// The first query is the work. The others are timed once the events are loaded, and the second is SQL too.
var eventQueries = []string{
	"select city, bank, count(*) from pay where status = 200 group by city, bank order by city, bank",
	"select city, bank, count(*), sum(amount) from pay where status = 200 and ms > 500 group by city, bank order by city, bank",
	"select * from pay", "select * from pay order by ms desc", "select histogram(hours) from pay", "select stats(ms) from pay group by os",
	"select count(distinct user) from pay", "select * from pay where match('order 4711')", "select count(*) from pay where match('refund')",
}

// asker returns the rows of a query as JSON.
type asker func(ctx context.Context, query string) (string, error)

// eventsWork has one worker filter and group 10,000,000 payment events.
func eventsWork() work {
	var both agreement
	on := func(name string, queries []string, load func(context.Context, *lab) (asker, error)) side {
		return side{name, func(ctx context.Context, lab *lab) (step, error) {
			ask, err := load(ctx, lab)
			asking := func(query string) step {
				return func(ctx context.Context, _ int) (int, error) {
					rows, err := ask(ctx, query)
					if err != nil || !strings.Contains(query, "group by city") {
						return 1, err
					}
					return 1, both.check(query, plainly(rows))
				}
			}
			for _, query := range queries[1:] {
				if err != nil {
					return nil, err
				}
				var f figures
				f, err = drive(ctx, asking(query), 1, 0, 4*time.Second)
				fmt.Printf("%s, %7.1f ms: %s\n", name, f.median, query)
			}
			return asking(queries[0]), err
		}}
	}
	return work{name: "events", unit: "queries", workers: 1, graft: on("Graft", eventQueries, graftEvents), peer: on("DuckDB", eventQueries[:2], duckDBEvents)}
}

func eventBatches(lab *lab) int { return max(1, int(lab.scale*10_000_000)/eventsPerBatch) }

// appendEvents appends the batch with a number. An event's data has 8 fields, one of them text with an order number.
func appendEvents(out []byte, batch int, separator byte) []byte {
	random := rand.New(rand.NewPCG(1, uint64(batch)))
	pick := func(from ...string) string { return from[random.IntN(len(from))] }
	for n := batch * eventsPerBatch; n < (batch+1)*eventsPerBatch; n++ {
		out = fmt.Appendf(out, `{"id":"%016x","timestamp":%d,"data":{"city":"city-%d","bank":"bank-%d","os":%q,"status":%s,"ms":%d,"amount":%d.%02d,"user":"u%d","message":"%s %s order %d"}}%c`,
			random.Uint64(), 1_790_000_000_000+int64(n)*100, random.IntN(50), random.IntN(20), pick("android", "ios", "web"), pick("200", "200", "200", "404", "500"), random.IntN(2000),
			random.IntN(500), random.IntN(100), random.IntN(1_000_000), pick("payment", "refund", "transfer", "top-up"), pick("accepted for", "declined for", "timed out on"), n, separator)
	}
	return out
}

func graftEvents(ctx context.Context, lab *lab) (asker, error) {
	cluster, err := startGraft(ctx, lab, 1, "events:write")
	if err == nil {
		_, err = cluster.do(ctx, 0, request(`mutation { putEventTable(input: {name: "pay", searchFields: ["message"]}) { name } }`))
	}
	if err != nil {
		return nil, err
	}
	var size atomic.Int64
	began := time.Now()
	if err := inParallel(eventBatches(lab), 4, func(batch int) error {
		events := appendEvents(nil, batch, ',')
		size.Add(int64(len(events)))
		_, err := cluster.do(ctx, 0, fmt.Appendf(nil, `{"query":"mutation ($e: [EventInput!]!) { ingestEvents(input: {table: \"pay\", events: $e}) { stored } }","variables":{"e":[%s]}}`, events[:len(events)-1]))
		return err
	}); err != nil {
		return nil, err
	}
	took := time.Since(began)
	indexErr := eventually(ctx, func(ctx context.Context) error {
		metrics, err := cluster.asRoot().send(ctx, http.MethodGet, cluster.addresses[0]+"/metrics", nil)
		if err == nil && !strings.Contains(string(metrics), "\ngraft_events_unindexed_blocks 0\n") {
			return errors.New("the index is behind")
		}
		return err
	})
	table, err := cluster.do(ctx, 0, request(`{ t: eventTable(name: "pay") { storedEvents storedBytes } }`))
	fmt.Printf("Graft took %.0f events a second, and indexed the last %s later. Their blocks have %.2f of the %.0f MB of JSON\n",
		table.Get("t.storedEvents").Float()/took.Seconds(), (time.Since(began) - took).Round(time.Second), table.Get("t.storedBytes").Float()/float64(size.Load()), float64(size.Load())/1e6)
	return func(ctx context.Context, query string) (string, error) {
		data, err := cluster.do(ctx, 0, request(`query ($q: String!) { fql(query: $q) { rows } }`, "q", query))
		return data.Get("fql.rows").Raw, err
	}, errors.Join(indexErr, err)
}

// plainly returns rows with their numbers in one spelling, also those that DuckDB gives as strings.
func plainly(rows string) string {
	var plain strings.Builder
	for _, cell := range gjson.Get(rows, "@flatten").Array() {
		fmt.Fprintln(&plain, cell.Float(), strings.TrimLeft(cell.Str, "0123456789."))
	}
	return plain.String()
}
