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

// comparedQuery is the query that the workload measures. It is both FQL and SQL.
const comparedQuery = "select city, bank, count(*) from pay where status = 200 group by city, bank order by city, bank"

// The other queries are timed once, after the events are loaded. Both systems run sumQuery; only Graft runs the rest.
const sumQuery = "select city, bank, count(*), sum(amount) from pay where status = 200 and ms > 500 " +
	"group by city, bank order by city, bank"

var graftQueries = []string{
	sumQuery,
	"select * from pay",
	"select * from pay order by ms desc",
	"select histogram(hours) from pay",
	"select stats(ms) from pay group by os",
	"select count(distinct user) from pay",
	"select * from pay where match('order 4711')",
	"select count(*) from pay where match('refund')",
}

// queryFunc runs a query, and returns its rows as JSON.
type queryFunc func(ctx context.Context, query string) (string, error)

// eventsWorkload has one worker filter and group 10,000,000 payment events.
func eventsWorkload() workload {
	var answers crossCheck
	newSystem := func(name string, load func(context.Context, *testbed) (queryFunc, error), others ...string) system {
		return system{name, func(ctx context.Context, bed *testbed) (step, error) {
			run, err := load(ctx, bed)
			if err != nil {
				return nil, err
			}
			for _, query := range others {
				result, err := measure(ctx, queryStep(run, query, &answers), 1, 0, 4*time.Second)
				if err != nil {
					return nil, err
				}
				fmt.Printf("%s, %7.1f ms: %s\n", name, result.median, query)
			}
			return queryStep(run, comparedQuery, &answers), nil
		}}
	}
	return workload{
		name:    "events",
		unit:    "queries",
		workers: 1,
		graft:   newSystem("Graft", graftEvents, graftQueries...),
		peer:    newSystem("DuckDB", duckDBEvents, sumQuery),
	}
}

// queryStep returns a step that runs a query. If both systems run the query, the step also compares their rows.
func queryStep(run queryFunc, query string, answers *crossCheck) step {
	runByBoth := query == comparedQuery || query == sumQuery
	return func(ctx context.Context, _ int) (int, error) {
		rows, err := run(ctx, query)
		if err != nil || !runByBoth {
			return 1, err
		}
		return 1, answers.check(query, normalizeRows(rows))
	}
}

func eventBatches(bed *testbed) int { return max(1, int(bed.scale*10_000_000)/eventsPerBatch) }

// appendEvents appends the JSON of one batch of events, each followed by separator. The events depend only on the
// batch's number. An event's data has 8 fields, of which message is free text with an order number in it.
func appendEvents(out []byte, batch int, separator byte) []byte {
	random := rand.New(rand.NewPCG(1, uint64(batch)))
	pick := func(from ...string) string { return from[random.IntN(len(from))] }
	for n := batch * eventsPerBatch; n < (batch+1)*eventsPerBatch; n++ {
		out = fmt.Appendf(out, `{"id":"%016x","timestamp":%d,`, random.Uint64(), 1_790_000_000_000+int64(n)*100)
		out = fmt.Appendf(out, `"data":{"city":"city-%d","bank":"bank-%d","os":%q,`,
			random.IntN(50), random.IntN(20), pick("android", "ios", "web"))
		out = fmt.Appendf(out, `"status":%s,"ms":%d,`, pick("200", "200", "200", "404", "500"), random.IntN(2000))
		out = fmt.Appendf(out, `"amount":%d.%02d,"user":"u%d",`,
			random.IntN(500), random.IntN(100), random.IntN(1_000_000))
		kind := pick("payment", "refund", "transfer", "top-up")
		outcome := pick("accepted for", "declined for", "timed out on")
		out = fmt.Appendf(out, `"message":"%s %s order %d"}}%c`, kind, outcome, n, separator)
	}
	return out
}

// graftEvents starts Graft, loads the events, and prints how fast they were stored and how much space they take.
func graftEvents(ctx context.Context, bed *testbed) (queryFunc, error) {
	cluster, err := startGraft(ctx, bed, 1, "events:write")
	if err != nil {
		return nil, err
	}
	const createTable = `mutation { putEventTable(input: {name: "pay", searchFields: ["message"]}) { name } }`
	if _, err := cluster.do(ctx, 0, requestBody(createTable)); err != nil {
		return nil, err
	}

	began := time.Now()
	jsonBytes, err := ingestEvents(ctx, cluster, eventBatches(bed))
	if err != nil {
		return nil, err
	}
	ingested := time.Now()
	if err := awaitEventIndex(ctx, cluster); err != nil {
		return nil, err
	}

	table, err := cluster.do(ctx, 0, requestBody(`{ t: eventTable(name: "pay") { storedEvents storedBytes } }`))
	if err != nil {
		return nil, err
	}
	fmt.Printf("Graft took %.0f events a second, and indexed the last %s later. ",
		table.Get("t.storedEvents").Float()/ingested.Sub(began).Seconds(), time.Since(ingested).Round(time.Second))
	fmt.Printf("Their blocks have %.2f of the %.0f MB of JSON\n",
		table.Get("t.storedBytes").Float()/float64(jsonBytes), float64(jsonBytes)/1e6)

	return func(ctx context.Context, query string) (string, error) {
		data, err := cluster.do(ctx, 0, requestBody(`query ($q: String!) { fql(query: $q) { rows } }`, "q", query))
		return data.Get("fql.rows").Raw, err
	}, nil
}

// ingestEvents sends the batches to Graft, four at a time, and returns the size of their JSON.
func ingestEvents(ctx context.Context, cluster *graftCluster, batches int) (int64, error) {
	const mutation = `mutation ($e: [EventInput!]!) { ingestEvents(input: {table: "pay", events: $e}) { stored } }`
	var jsonBytes atomic.Int64
	err := inParallel(batches, 4, func(batch int) error {
		events := appendEvents(nil, batch, ',')
		jsonBytes.Add(int64(len(events)))
		withoutLastComma := events[:len(events)-1]
		body := fmt.Appendf(nil, `{"query":%q,"variables":{"e":[%s]}}`, mutation, withoutLastComma)
		_, err := cluster.do(ctx, 0, body)
		return err
	})
	return jsonBytes.Load(), err
}

// awaitEventIndex waits until every block of events is in the search index.
func awaitEventIndex(ctx context.Context, cluster *graftCluster) error {
	return eventually(ctx, func(ctx context.Context) error {
		metrics, err := cluster.asRoot().send(ctx, http.MethodGet, cluster.addresses[0]+"/metrics", nil)
		if err != nil {
			return err
		}
		if !strings.Contains(string(metrics), "\ngraft_events_unindexed_blocks 0\n") {
			return errors.New("the index is behind")
		}
		return nil
	})
}

// normalizeRows returns the cells of rows in a form that is the same for both systems. DuckDB returns some numbers
// as strings, so each cell is written as its numeric value, followed by any text that is not a number.
func normalizeRows(rows string) string {
	var normalized strings.Builder
	for _, cell := range gjson.Get(rows, "@flatten").Array() {
		fmt.Fprintln(&normalized, cell.Float(), strings.TrimLeft(cell.Str, "0123456789."))
	}
	return normalized.String()
}
