package eventsvc_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/events"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/app/node"
	"github.com/graft/graft/internal/service/eventsvc"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

const (
	ingest   = `mutation ($events: [EventInput!]!) { i: ingestEvents(input: {table: "t", events: $events}) { stored duplicates expired } }`
	fqlQuery = `query ($q: String!) { fql(query: $q) { rows } }`
)

func table(t *testing.T, n *testcluster.Node) (table *events.Table) {
	testkit.Check(t, n.Engine().View(func(r kv.Reader) error {
		table = events.Find(r, "t")
		return nil
	}))
	return table
}

// seal seals the tail at once, without waiting for the leader to decide that it is due.
func seal(t *testing.T, n *testcluster.Node) {
	var draft *events.Draft
	testkit.Check(t, n.Engine().View(func(r kv.Reader) error {
		draft = events.Find(r, "t").Draft(r)
		return nil
	}))
	if draft != nil {
		_, err := cluster.Write(t.Context(), n.SystemSession("test"), draft.Build())
		testkit.Check(t, err)
	}
}

func withTable(t *testing.T, options ...testcluster.Option) (*testcluster.Node, testcluster.Caller) {
	t.Parallel()
	n := testcluster.Start(t, 1, options...).Nodes[0]
	n.As(t).Do(`mutation { putEventTable(input: {name: "t"}) { name } }`)
	return n, n.As(t)
}

// fill stores the events 0 up to "to". The data of each event is the format, filled in with the event's number.
func fill(root testcluster.Caller, to int, format string) {
	for from := 0; from < to; from += 10_000 {
		var list []string
		for i := from; i < min(to, from+10_000); i++ {
			list = append(list, fmt.Sprintf(`{"data":`+format+`}`, i))
		}
		root.Do(ingest, client.Variables{"events": json.RawMessage("[" + strings.Join(list, ",") + "]")})
	}
}

func wantRows(root testcluster.Caller, query, rows string) {
	root.Want(fqlQuery, `{"fql":{"rows":`+rows+`}}`, client.Variables{"q": query})
}

func TestTheLeaderSealsAndEveryNodeGetsTheSameBlocks(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, 3)
	leader := c.Leader()
	follower := c.Running(leader)[0]
	root := follower.As(t)
	root.Do(`mutation { putEventTable(input: {name: "t"}) { name } }`)
	for round := 1; round <= 2; round++ {
		fill(root, 3000, `{"n":%d}`)
		testkit.Eventually(t, func() error {
			wantRows(root, "select count(*), sum(n) from t", fmt.Sprintf("[[%d,%d]]", 3000*round, 4498500*round))
			if table(t, follower).Tail != uint64(3000*round) {
				return errors.New("the tail is not sealed")
			}
			return nil
		})
		if round == 1 {
			root.Want(`mutation { v: verifyCluster { ok } }`, `{"v":{"ok":true}}`)
			leader.Kill()
		}
	}
}

func TestASearchIsRightWithAnyIndexOrNone(t *testing.T) {
	n, root := withTable(t)
	fill(root, 3000, `{"message":"Disk full on web-%d.eu","user":"ada"}`)
	seal(t, n)
	fill(root, 500, `{"message":"login ok %d","user":{"names":["Grace"]}}`)
	seal(t, n)
	fill(root, 1, `{"message":"disk %d"}`)
	check := func(counts map[string]int) {
		t.Helper()
		for range 2 { // first at once, and then after the index has caught up
			for words, want := range counts {
				wantRows(root, "select count(*) from t where "+words, fmt.Sprintf("[[%d]]", want))
			}
			awaitIndex(t, n)
		}
	}
	all := map[string]int{
		"match('DISK')": 3001, "match('web-12 ada')": 1, "match('12-web')": 0, "match('grace')": 500, "match('dis')": 0, "match('!')": 0,
		"not match('disk')": 500, "match('grace') or match('web-7')": 501, "match(user, 'disk')": 0,
	}
	check(all)
	for _, damage := range []func(string) error{os.RemoveAll, func(dir string) error {
		return os.WriteFile(filepath.Join(dir, "store", "root.bolt"), []byte("x"), 0o600)
	}} {
		n.Stop()
		testkit.Check(t, damage(filepath.Join(n.Config.Dir, "search", "events")))
		n.Start()
		n.AwaitReady()
		check(all)
	}
	root.Do(`mutation { putEventTable(input: {name: "t", searchFields: ["message"]}) { name } }`)
	check(map[string]int{"match('grace')": 0, "match('login')": 500, "match(user, 'grace')": 500})
	root.Do(`mutation { putEventTable(input: {name: "t", searchFields: ["user"]}) { name } }`)
	check(map[string]int{"match('grace')": 500, "match('login')": 0})
	root.Do(`mutation { putEventTable(input: {name: "t", searchFields: []}) { name } }`)
	root.Fails(`{ events(table: "t", search: "x") { totalCount } }`, fault.BadInput, "no searchFields")
}

// awaitIndex waits until a search for a word that no event has reads no block.
func awaitIndex(t *testing.T, n *testcluster.Node) {
	testkit.Eventually(t, func() error {
		before := n.Metric("graft_events_blocks_read_total")
		wantRows(n.As(t), "select count(*) from t where match('nowhere')", "[[0]]")
		if n.Metric("graft_events_blocks_read_total") != before {
			return errors.New("the search reads blocks")
		}
		return nil
	})
}

func TestAQueryStopsAtItsLimitsAndWhenItsClientLeaves(t *testing.T) {
	limited := func(limits eventsvc.Limits) testcluster.Option {
		return func(config *node.Config) { config.Queries = limits }
	}
	n, root := withTable(t, limited(eventsvc.Limits{Time: time.Hour, Bytes: 4 << 20, Groups: 1000}))
	fill(root, 40_000, `{"n":%d,"text":"`+strings.Repeat("long ", 30)+`%[1]d"}`)
	root.Fails(fqlQuery, fault.LimitExceeded, "more than 1000 groups", client.Variables{"q": "select count(*) from t where n <= 1000 group by n"})
	root.Fails(fqlQuery, fault.LimitExceeded, "budget of 4 MiB", client.Variables{"q": "select text from t limit 30000"})
	body, _, err := root.Client.Get(t.Context(), "/fql.csv?q=select+text+from+t+order+by+n+limit+39999")
	testkit.Check(t, err)
	csv, err := io.ReadAll(body)
	body.Close()
	if err != nil || bytes.Count(csv, []byte("\n")) != 40_000 || !bytes.HasSuffix(csv, []byte(" 39998\n")) {
		t.Errorf("a download within the same budget has %d lines, %v", bytes.Count(csv, []byte("\n")), err)
	}

	// This query would take minutes if nothing stopped it.
	endless := client.Variables{"q": "select count(*) from t where " + strings.Repeat("text like '%l%o%n%g%x' or ", 900) + "n = 1"}
	running := func(want int) {
		testkit.Eventually(t, func() error {
			if n.Metric("graft_events_queries") != want {
				return fmt.Errorf("the queries that run are not %d", want)
			}
			return nil
		})
	}
	ctx, leave := context.WithCancel(t.Context())
	go func() { _ = root.Client.Query(ctx, fqlQuery, endless, new(any)) }()
	running(1)
	leave()
	running(0)

	n.Stop()
	n.Config.Queries.Time = 100 * time.Millisecond
	n.Start()
	n.AwaitReady()
	root.Fails(fqlQuery, fault.LimitExceeded, "more than 100ms", endless)
}

func TestEstimatesAreWithinTheirErrors(t *testing.T) {
	_, root := withTable(t)
	for list := range 12 {
		var numbers []string
		for i := range 100_000 {
			numbers = append(numbers, strconv.Itoa(list*100_000+i+1))
		}
		fill(root, 1, `{"list":`+strconv.Itoa(list)+`,"i":%d,"n":[`+strings.Join(numbers, ",")+`]}`)
	}
	wantRows(root, "select count(distinct n), percentile(n, 0), percentile(n, 100), sum(n) from t where list < 10", "[[1000000,1,1000000,500000500000]]")
	var got struct{ Fql struct{ Rows [][]float64 } }
	testkit.Check(t, root.Do(fqlQuery, client.Variables{"q": "select count(distinct n), median(n), percentile(n, 99) from t"}).Decode(&got))
	for i, want := range []struct{ value, error float64 }{{1_200_000, 0.015}, {600_000, 0.005}, {1_188_000, 0.005}} {
		if estimate := got.Fql.Rows[0][i]; math.Abs(estimate/want.value-1) > want.error {
			t.Errorf("%.0f is estimated as %.0f", want.value, estimate)
		}
	}
}

func TestBucketsFollowTheClocksOfAZone(t *testing.T) {
	_, root := withTable(t)
	for i, c := range []struct{ zone, period, times, want string }{
		{"Europe/Berlin", "DAY", "2030-03-30T22:59:59Z 2030-03-31T22:00:00Z", "03-29T23:00=1 03-30T23:00=0 03-31T22:00=1"},
		{"Europe/Berlin", "HOUR", "2030-10-27T00:30:00Z 2030-10-27T01:30:00Z", "10-27T00:00=1 10-27T01:00=1"},
		{"Asia/Kathmandu", "HOUR", "2030-01-01T00:14:00Z 2030-01-01T00:15:00Z", "12-31T23:15=1 01-01T00:15=1"},
		{"America/Sao_Paulo", "DAY", "2017-10-15T02:59:00Z 2017-10-15T03:00:00Z 2017-10-16T02:00:00Z", "10-14T03:00=1 10-15T03:00=1 10-16T02:00=1"},
		{"America/Havana", "DAY", "2023-11-05T04:30:00Z 2023-11-05T05:30:00Z", "11-05T04:00=2"},
		{"Asia/Gaza", "DAY", "2021-10-28T21:30:00Z 2021-10-28T22:30:00Z", "10-28T21:00=2"},
		{"UTC", "WEEK", "1969-12-28T23:59:59Z 1970-01-01T00:00:00Z", "12-22T00:00=1 12-29T00:00=1"},
		{"America/New_York", "MONTH", "2030-02-01T04:00:00Z 2030-04-01T04:00:00Z", "01-01T05:00=1 02-01T05:00=0 03-01T05:00=0 04-01T04:00=1"},
	} {
		for at := range strings.FieldsSeq(c.times) {
			root.Do(ingest, client.Variables{"events": client.Variables{"timestamp": at, "data": client.Variables{"case": i, "at": at}}})
		}
		for _, path := range []string{"_timestamp", "at"} {
			var got struct {
				A struct {
					Histogram []struct {
						Start time.Time
						Count int
					}
				}
			}
			query := fmt.Sprintf(`{ a: eventAnalytics(table: "t", where: {expr: "case = %d"}) {
				histogram(buckets: {period: %s, timeZone: %q, path: %q}) { start count } } }`,
				i, c.period, c.zone, path)
			testkit.Check(t, root.Do(query).Decode(&got))
			var buckets []string
			for _, b := range got.A.Histogram {
				buckets = append(buckets, fmt.Sprint(b.Start.Format("01-02T15:04="), b.Count))
			}
			if strings.Join(buckets, " ") != c.want {
				t.Errorf("%s by %s of %s: %v", c.zone, c.period, path, buckets)
			}
		}
	}
	root.Fails(fqlQuery, fault.LimitExceeded, "longer period", client.Variables{"q": "select histogram(minutes) from t"})
	root.Fails(fqlQuery, fault.BadInput, "not a time zone", client.Variables{"q": "select histogram(days, _timestamp, 'Mars') from t"})
}
