package sinks_test

import (
	"crypto/hmac"
	"crypto/sha256"
	"encoding/base64"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

const secret = "a-secret-of-24-bytes-or-more"

func putSink(input string) string { return `mutation { putSink(input: {` + input + `}) { name } }` }

func awaitDelivery(root testcluster.Caller) {
	root.Becomes(`{ sinks { failures lag { changes bootstrapping expired } } }`,
		`{"sinks":[{"failures":0,"lag":{"changes":0,"bootstrapping":false,"expired":false}}]}`)
}

func same(t *testing.T, what string, want, got any) {
	t.Helper()
	if diff := cmp.Diff(want, got); diff != "" {
		t.Errorf("%s (-want +got):\n%.3000s", what, diff)
	}
}

func texts(data []byte, path string) (all []string) {
	for _, value := range gjson.GetBytes(data, path).Array() {
		all = append(all, value.String())
	}
	return all
}

// receiver is a webhook endpoint. It records the body of each correctly signed request, unless it is down.
type receiver struct {
	down   atomic.Bool
	mu     sync.Mutex
	bodies []string
}

// receive starts a receiver. The target is the part of a sink's input that sends to this receiver.
func receive(t *testing.T) (_ *receiver, target string) {
	r := &receiver{}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		body, _ := io.ReadAll(request.Body)
		mac := hmac.New(sha256.New, []byte(secret))
		fmt.Fprintf(mac, "%s.%s.%s", request.Header.Get("Webhook-Id"), request.Header.Get("Webhook-Timestamp"), body)
		signature := "v1," + base64.StdEncoding.EncodeToString(mac.Sum(nil))
		if r.down.Load() || request.Header.Get("Webhook-Signature") != signature {
			w.WriteHeader(http.StatusBadGateway)
			return
		}
		r.mu.Lock()
		defer r.mu.Unlock()
		r.bodies = append(r.bodies, string(body))
	}))
	t.Cleanup(server.Close)
	return r, fmt.Sprintf(`to: {webhook: {url: "%s/private-path", secret: %q}}`, server.URL, secret)
}

// take returns the values at a gjson path in the bodies that have arrived since the last call.
func (r *receiver) take(path string) (all []string) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, body := range r.bodies {
		all = append(all, texts([]byte(body), path)...)
	}
	r.bodies = nil
	return all
}

func hostChanges(root testcluster.Caller) []string {
	return texts(root.Do(`{ changePage(kinds: [HOST], first: 10000) { changes { id } } }`).Data,
		"changePage.changes.#.id")
}

func TestAWebhookGetsEveryChangeInOrderThroughFailover(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, 3)
	root := c.Nodes[0].As(t)
	r, target := receive(t)
	root.Do(putSink(`name: "s", kinds: [HOST], batchSize: 7, ` + target))
	churn := c.Churn(t)
	churn.ForceLeaderSnapshot(t)
	churn.ForceLeaderSnapshot(t)
	churn.Stop()
	awaitDelivery(root)
	var first []string
	for _, id := range r.take("changes.#.id") {
		if !slices.Contains(first, id) {
			first = append(first, id)
		}
	}
	same(t, "the changes, as each first came", hostChanges(root), first)
}

func TestASinkMapsFailsPausesAndStartsAnew(t *testing.T) {
	t.Parallel()
	node := testcluster.One(t)
	root := node.As(t)
	r, target := receive(t)
	put := func(name string) {
		root.Do(`mutation ($name: String!) { putHost(input: {name: $name, config: {ip: "::1", private: 1}}) { id } }`,
			client.Variables{"name": name})
	}
	put("a")
	root.Do(putSink(`name: "s", kinds: [HOST], bootstrap: true, mapping: [{from: "name"}, ` +
		`{from: "config.ip", to: "net.ip"}, {from: "config.none"}], ` + target))
	awaitDelivery(root)
	same(t, "the bootstrap", []string{`[true,[]]`, `[false,[{"name":"a","net":{"ip":"::1"}}]]`},
		r.take("[[reset,changes.#.after]]"))

	r.down.Store(true)
	put("b")
	testkit.Eventually(t, func() error {
		shown := string(root.Do(`{ sinks { lastError lag { changes } } }`).Data)
		if !strings.Contains(shown, "502") || !strings.Contains(shown, `"changes":1`) {
			return fmt.Errorf("got %s", shown)
		}
		return nil
	})
	root.Want(`mutation { s: pauseSink(name: "s") { paused } }`, `{"s":{"paused":true}}`)
	put("c")
	same(t, "the lag", 2, node.Metric(`graft_consumer_lag_changes{name="s",type="sink"}`))
	r.down.Store(false)
	root.Do(`mutation { resumeSink(name: "s") { name } }`)
	awaitDelivery(root)
	same(t, "what had waited", []string{"b", "c"}, slices.Compact(r.take("changes.#.key")))

	root.Do(`mutation { pauseSink(name: "s") { name } deleteHost(name: "a") setFeedRetention(age: "1s") { age } }`)
	root.Becomes(`{ sinks { lag { expired } } }`, `{"sinks":[{"lag":{"expired":true}}]}`)
	root.Do(`mutation { setFeedRetention(age: "1h") { age } resumeSink(name: "s") { name } }`)
	awaitDelivery(root)
	same(t, "the state after it has fallen off", []string{`[true,[]]`, `[false,["b","c"]]`},
		r.take("[[reset,changes.#.key]]"))
	for _, hidden := range []string{secret, "private-path"} {
		shown := node.Log.String() + string(root.Do(`{ sinks { target lastError } }`).Data)
		if strings.Contains(shown, hidden) {
			t.Errorf("%s is shown in %s", hidden, shown)
		}
	}
}

func TestAQueueGetsEachChangeOnceThroughFailover(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, 3)
	root := c.Nodes[0].As(t)
	root.Do(putSink(`name: "s", kinds: [HOST], batchSize: 1, to: {queue: {topic: "jobs"}}`))
	churn := c.Churn(t)
	churn.ForceLeaderSnapshot(t)
	churn.Stop()
	awaitDelivery(root)
	var got []string
	for {
		taken := root.Do(`mutation { d: dequeue(topics: ["jobs"], count: 100) { receipt item { payload } } }`).Data
		got = append(got, texts(taken, "d.#.item.payload.id")...)
		if texts(taken, "d") == nil {
			break
		}
		root.Do(`mutation ($r: [ID!]!) { ack(receipts: $r) }`, client.Variables{"r": texts(taken, "d.#.receipt")})
	}
	same(t, "the items", hostChanges(root), slices.Sorted(slices.Values(got)))
}

func TestAJobRunsWhenAHostGainsATag(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	root.Do(putSink(
		`name: "s", kinds: [HOST], where: {expr: "tag = 'web'"}, when: ENTERED, to: {queue: {topic: "jobs"}}`))
	root.Do(`mutation {
		a: putHost(input: {name: "direct", tags: ["web"]}) { id }
		b: putHost(input: {name: "direct", config: {n: 1}}) { id }
		c: putHost(input: {name: "by-child", tags: ["edge"]}) { id }
		d: putHost(input: {name: "other"}) { id }
		putTag(input: {name: "web", children: ["edge"]}) { name }
		deleteHost(name: "direct")
	}`)
	awaitDelivery(root)
	jobs := root.Do(`mutation { d: dequeue(topics: ["jobs"], count: 10) { item { payload } } }`).Data
	same(t, "the jobs", []string{"direct", "by-child"}, texts(jobs, "d.#.item.payload.key"))
	root.Want(`{ sinks { delivered } }`, `{"sinks":[{"delivered":2}]}`)
}

func TestBadSinksAreRefused(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	root.Do(putSink(`name: "a-to-b", kinds: [QUEUE_ITEM], where: {expr: "topic = 'a'"}, to: {queue: {topic: "b"}}`))
	const queue, table = `to: {queue: {topic: "a"}}`, `to: {postgres: {url: "postgres://127.0.0.1:1/x", table: "t"}}`
	for input, cause := range map[string]string{
		`kinds: [QUEUE_ITEM], ` + queue:                                               "loop",
		`kinds: [QUEUE_ITEM], where: {expr: "topic = 'a'"}, ` + queue:                 "loop",
		`kinds: [QUEUE_ITEM], where: {expr: "topic = 'b'"}, ` + queue:                 "loop",
		`kinds: [], ` + queue:                                                         "needs its kinds",
		`kinds: [HOST], batchSize: 0, ` + queue:                                       "batchSize",
		`kinds: [HOST], mapping: [{from: "a"}, {from: "b", to: "a.b"}], ` + queue:     "two values",
		`kinds: [HOST, TAG], ` + table:                                                "exactly one kind",
		`kinds: [HOST], mapping: [{from: "name", to: "key"}], ` + table:               "gets the key",
		`kinds: [HOST], to: {postgres: {url: "mysql://127.0.0.1:1", table: "t"}}`:     "postgres://",
		`kinds: [HOST], to: {webhook: {url: "http://127.0.0.1:1", secret: "simple"}}`: "24",
	} {
		root.Fails(putSink(`name: "s", `+input), fault.BadInput, cause)
	}
	root.Want(`{ sinks { name } }`, `{"sinks":[{"name":"a-to-b"}]}`)
}
