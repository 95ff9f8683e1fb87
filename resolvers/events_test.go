package resolvers_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

const (
	makeTable = `mutation { putEventTable(input: {name: "t"}) { name } }`
	ingest    = `mutation ($e: [EventInput!]!) { i: ingestEvents(input: {table: "t", events: $e}) { stored duplicates expired } }`
)

func sending(list string) client.Variables { return client.Variables{"e": json.RawMessage(list)} }

func TestEventsComeBackAsTheyWereSentAndOnce(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	root.Fails(ingest, fault.NotFound, "putEventTable", sending(`[{"data":1}]`))
	root.Do(makeTable)
	const data = `{"a":{"b":[1,null,{}]},"a.b":-9223372036854775808,"n":null,"s":"<é\n","x":1.50}`
	root.Want(ingest, `{"i":{"stored":3,"duplicates":1,"expired":0}}`,
		sending(`[{"id":"e","timestamp":2,"data":`+data+`}, {"id":"e","timestamp":2,"data":2},
			{"id":"e","timestamp":0,"data":[]}, {"id":"f","data":"x"}]`))
	root.Want(ingest, `{"i":{"stored":0,"duplicates":2,"expired":0}}`,
		sending(`[{"id":"e","timestamp":"1970-01-01T01:00:00.002+01:00","data":1}, {"id":"f","data":1}]`))
	root.Want(`{ e: event(table: "t", id: "e") { table timestamp data } none: event(table: "t", id: "none") { id } }`,
		`{"e":{"table":"t","timestamp":"1970-01-01T00:00:00.002Z","data":`+data+`},"none":null}`)
	made := root.Text(`mutation { i: ingestEvents(input: {table: "t", events: [{data: 1}, {data: 2}]}) { ids } }`, "i.ids.1")
	root.Want(fmt.Sprintf(`{ _entities(representations: [{__typename: "Event", table: "t", id: %q},
		{__typename: "Event", table: "none", id: "e"}]) { ... on Event { data } } }`, made),
		`{"_entities":[{"data":2},null]}`)
	root.Want(`{ t: eventTable(name: "t") { storedEvents fields { path types } } }`,
		`{"t":{"storedEvents":5,"fields":[{"path":"a","types":["OBJECT"]},
			{"path":"a.b","types":["INTEGER","OBJECT","LIST"]},{"path":"n","types":[]},
			{"path":"s","types":["STRING"]},{"path":"x","types":["FLOAT"]}]}}`)

	for bad, code := range map[string]fault.Code{
		`"id":"","data":1`: fault.BadInput,
		`"id":"` + strings.Repeat("i", 513) + `","data":1`:            fault.LimitExceeded,
		`"data":"` + strings.Repeat("x", 1<<20) + `"`:                 fault.LimitExceeded,
		`"data":` + strings.Repeat("[", 33) + strings.Repeat("]", 33): fault.LimitExceeded,
	} {
		root.Fails(ingest, code, "events[1]", sending(`[{"data":1},{`+bad+`}]`))
	}
	root.Want(`mutation { a: putEventTable(input: {name: "t", ttl: "1h", searchFields: ["s"]}) { ttl }
		b: putEventTable(input: {name: "t"}) { ttl searchFields } }`,
		`{"a":{"ttl":"1h"},"b":{"ttl":"1h","searchFields":["s"]}}`)
	root.Want(ingest, `{"i":{"stored":0,"duplicates":0,"expired":1}}`, sending(`[{"timestamp":5,"data":1}]`))
	root.Want(`{ events(table: "t") { totalCount } e: event(table: "t", id: "e") { id } }`, `{"events":{"totalCount":3},"e":null}`)
	root.Do(`mutation { putEventTable(input: {name: "t", ttl: "1ms"}) { name } }`)
	root.Becomes(`{ t: eventTables { storedEvents storedBytes } }`, `{"t":[{"storedEvents":0,"storedBytes":0}]}`)
}

func TestTypedAnalytics(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	root.Do(makeTable)
	root.Do(ingest, sending(`[{"timestamp":0,"data":{"c":"x","n":1,"m":"disk full"}},
		{"timestamp":2000,"data":{"c":["x","y"],"n":3,"m":"Disk"}}, {"timestamp":2000,"data":{"m":"disk"}},
		{"data":{"n":9}}]`))
	root.Want(`{ a: eventAnalytics(table: "t", search: "disk")
		{ count n: count(path: "n") distinctCount(path: "c") distinct(paths: "c", limit: 1)
		groups(by: "c", aggregates: [{fn: COUNT}, {fn: PERCENTILE, path: "n", percent: 50}],
		sort: {column: 2, descending: true}) { keys values }
		histogram(buckets: {period: SECOND}, distinct: "c") { count } trend(path: "c", buckets: {period: SECOND})
		{ value buckets { count } }
		stats(path: "n", percentiles: 25) { count sum min max avg variance stdDeviation sumOfSquares percentiles { percent value } }
		statsTrend(path: "n", buckets: {period: SECOND}) { start stats { sum max } } } }`,
		`{"a":{"count":3,"n":2,"distinctCount":2,"distinct":[["x"]],
			"groups":[{"keys":["y"],"values":[1,3]},{"keys":["x"],"values":[2,2]},{"keys":[null],"values":[1,null]}],
		"histogram":[{"count":1},{"count":0},{"count":2}],"trend":[{"value":"x",
		"buckets":[{"count":1},{"count":0},{"count":1}]},{"value":"y","buckets":[{"count":0},{"count":0},{"count":1}]}],
		"stats":{"count":2,"sum":4,"min":1,"max":3,"avg":2,"variance":1,"stdDeviation":1,"sumOfSquares":10,
		"percentiles":[{"percent":25,"value":1.5}]},
		"statsTrend":[{"start":"1970-01-01T00:00:00Z","stats":{"sum":1,"max":1}},
		{"start":"1970-01-01T00:00:01Z","stats":{"sum":0,"max":null}},
		{"start":"1970-01-01T00:00:02Z","stats":{"sum":3,"max":3}}]}}`)
	for _, bad := range []string{`aggregates: {fn: SUM}`, `aggregates: {fn: PERCENTILE, path: "n"}`, `sort: {column: 2}`, `limit: -1`} {
		root.Fails(`{ eventAnalytics(table: "t") { groups(by: "c", `+bad+`) { keys } } }`, fault.BadInput, "")
	}
	cursor := root.Text(`{ e: events(table: "t", first: 1) { pageInfo { endCursor } } }`, "e.pageInfo.endCursor")
	root.Fails(fmt.Sprintf(`{ events(table: "t", sort: {path: "n"}, after: %q) { totalCount } }`, cursor),
		fault.BadInput, "not a cursor of this list")
}

func TestATailOnAFollowerMissesNothingAndTheFeedHasEachEvent(t *testing.T) {
	t.Parallel()
	cluster := testcluster.Start(t, 3)
	root := cluster.Leader().As(t)
	follower := root.On(cluster.Running(cluster.Leader())[0])
	from := client.Variables{"after": root.Do(makeTable).Extensions.Cursor}
	const tail = `subscription ($after: Cursor) { e: eventsAdded(table: "t", where: {expr: "n > 1 and last('1h')"},
		search: "disk", after: $after) { events { id } } }`
	live := follower.Subscribe(tail)
	live()
	root.Want(`mutation { t: transact(steps: [{putHost: {name: "h"}},
		{ingestEvents: {table: "t", events: [{id: "a", data: {n: 1, m: "disk"}}, {id: "b", data: {n: 2, m: "disk"}},
		{id: "c", timestamp: 0, data: {n: 2}}]}}]) { ingested { stored ids } } }`, `{"t":{"ingested":[{"stored":3,"ids":["a","b","c"]}]}}`)
	testkit.Check(t, testcluster.Same(live(), `{"e":{"events":[{"id":"b"}]}}`))

	root.Do(ingest, client.Variables{"e": slices.Repeat([]client.Variables{{"data": 0}}, 2000)})
	testkit.Eventually(t, func() error {
		follower.Do(`{ events(table: "t") { totalCount } }`)
		if cluster.Running(cluster.Leader())[0].Metric("graft_events_blocks_read_total") == 0 {
			return errors.New("they are not sealed")
		}
		return nil
	})
	for subscription, want := range map[string]string{
		tail: `{"e":{"events":[{"id":"b"}]}}`,
		`subscription ($after: Cursor) { c: changes(after: $after, keyPrefix: "t/c")
			{ changes { kind op key after } } }`: `{"c":{"changes":[{"kind":"EVENT","op":"CREATED","key":"t/c",
			"after":{"data":{"n":2},"id":"c","timestamp":"1970-01-01T00:00:00Z"}}]}}`,
	} {
		next := follower.Subscribe(subscription, from)
		next()
		testkit.Check(t, testcluster.Same(next(), want))
	}
}

func TestTheEventsOfManyHostsAreOneBatch(t *testing.T) {
	t.Parallel()
	n := testcluster.One(t)
	root := n.As(t)
	root.Do(`mutation { a: putHost(input: {name: "Web-1"}) { id } b: putHost(input: {name: "web-2"}) { id }
		c: putHost(input: {name: "web-3"}) { id }
		t: putEventTable(input: {name: "t"}) { name } u: putEventTable(input: {name: "u"}) { name }
		ingestEvents(input: {table: "u", events: {id: "u", timestamp: 2, data: {host: "web-1"}}}) { stored } }`)
	root.Do(ingest, sending(`[{"id":"a","timestamp":3,"data":{"host":"WEB-1"}},
		{"id":"b","timestamp":1,"data":{"host":["web-1","web-2"],"bad":true}}, {"id":"c","data":{"host":"other"}}]`))
	before := n.Metric("graft_loader_batches_total")
	root.Want(`{ h: hosts { nodes { events(first: 2) { id } } } }`,
		`{"h":{"nodes":[{"events":[{"id":"a"},{"id":"u"}]},{"events":[{"id":"b"}]},{"events":[]}]}}`)
	if batches := n.Metric("graft_loader_batches_total") - before; batches != 1 {
		t.Errorf("that took %d batches", batches)
	}
	key := root.Key("hosts:read", "events:read:t")
	key.Want(`{ h: host(name: "web-1") { all: events { id } bad: events(where: {expr: "bad = true"}) { id } } }`,
		`{"h":{"all":[{"id":"a"},{"id":"b"}],"bad":[{"id":"b"}]}}`)
	key.Fails(`{ host(name: "web-1") { events(table: "u") { id } } }`, fault.Forbidden, "events:read:u")
	root.Key("hosts:read").Fails(`{ host(name: "web-1") { events { id } } }`, fault.Forbidden, "events:read")
}
