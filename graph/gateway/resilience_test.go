package gateway_test

import (
	"context"
	"io"
	"net/http"
	"strings"
	"testing"

	"github.com/coder/websocket"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/testing/testcluster"
)

const simple = `type Query { x(n: Int): Int } type Mutation { y: Int }`

func simpleWorld() world { return world{Root: object{"x": 1, "y": 2}} }

// answering returns an interceptor that answers every request with a fixed status and body.
func answering(status int, body string) func(http.ResponseWriter, *http.Request) bool {
	return func(w http.ResponseWriter, _ *http.Request) bool {
		w.Header().Set("Location", "/elsewhere")
		w.WriteHeader(status)
		_, _ = io.WriteString(w, body)
		return true
	}
}

// hanging is an interceptor that never answers.
func hanging(_ http.ResponseWriter, r *http.Request) bool {
	<-r.Context().Done()
	return true
}

func TestASubgraphThatFailsCostsOnlyItsOwnFields(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	s := graft(t, root, "s", simple, simpleWorld(),
		object{"timeout": "1m", "retries": 2, "maxReplyBytes": 1024, "breakerCalls": 1000})
	for cause, c := range map[string]struct {
		answer func(http.ResponseWriter, *http.Request) bool
		tries  int
	}{
		"status 500":          {answering(500, `{"data":{"x":1}}`), 3},
		"broken":              {func(http.ResponseWriter, *http.Request) bool { panic(http.ErrAbortHandler) }, 3},
		"not followed":        {answering(307, ""), 1},
		"status 404":          {answering(404, "<html>"), 1},
		"no GraphQL response": {answering(200, `{"data":{"x":1}`), 1},
		"limit of 1024":       {answering(200, `{"data":{"x":1}}`+strings.Repeat(" ", 1024)), 1},
	} {
		s.Intercept(c.answer)
		got := root.Try(`{ a: x hosts { totalCount } }`)
		wantRaw(t, got, "[data,errors.#.path,errors.0.extensions]",
			`[{"a":null,"hosts":{"totalCount":0}},[["a"]],{"code":"UNAVAILABLE","subgraph":"s"}]`)
		if len(s.Requests()) != c.tries || !strings.Contains(string(got.Raw), cause) {
			t.Errorf("%s: it was not tried %d times, or says %s", cause, c.tries, got.Raw)
		}
	}
	s.Intercept(answering(503, ""))
	root.Fails(`mutation { y }`, fault.OutcomeUnknown, "may have made")
	if len(s.Requests()) != 1 {
		t.Error("a mutation was sent again")
	}
	s.Intercept(answering(200, "{\n\"data\": {\"x\":\n[\n]}, \"errors\": [{\"message\": \"hm\"}]}"))
	wantRaw(t, root.Try(`{ x }`), "[data,errors.0.message,errors.#.extensions.code]",
		`[{"x":null},"hm",["SUBGRAPH_ERROR","SUBGRAPH_ERROR"]]`)
	s.Stop()
	root.Fails(`{ x }`, fault.Unavailable, "cannot be reached")
	root.Fails(`mutation { y }`, fault.Unavailable, "cannot be reached")
}

func TestAFailedFetchIsReportedAtEachFieldThatWaitedForIt(t *testing.T) {
	t.Parallel()
	root, servers := withShop(t)
	servers["catalog"].Stop()
	wantRaw(t, root.Try(`{ cheapest { stock tax t: size { weight } } }`), "[data,errors.#.path]",
		`[{"cheapest":{"stock":0,"tax":null,"t":null}},[["cheapest","tax"],["cheapest","t"]]]`)
	if requests := servers["stock"].Requests(); len(requests) != 1 {
		t.Errorf("a field was asked for without what it requires: %v", requests)
	}
}

func TestASlowSubgraphIsCutOffAndHoldsOnlyItsShareOfRequests(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	graft(t, root, "slow", `type Query { slow: Int }`, world{}, object{"timeout": "50ms"}).Intercept(hanging)
	root.Fails(`{ slow }`, fault.Unavailable, "within 50ms")

	graft(t, root, "s", simple, simpleWorld(), object{"timeout": "1m", "maxConcurrency": 1}).Intercept(hanging)
	const health = `{ subgraphs { health { inFlight failures refusals } } }`
	ctx, cancel := context.WithCancel(t.Context())
	go func() { _ = root.Client.Query(ctx, `{ x }`, nil, new(any)) }()
	root.Becomes(health, `{"subgraphs":[{"health":{"inFlight":1,"failures":0,"refusals":0}},`+
		`{"health":{"inFlight":0,"failures":1,"refusals":0}}]}`)
	root.Fails(`mutation { y }`, fault.Unavailable, "too many requests at once")
	cancel()
	root.Becomes(health, `{"subgraphs":[{"health":{"inFlight":0,"failures":0,"refusals":1}},`+
		`{"health":{"inFlight":0,"failures":1,"refusals":0}}]}`)
}

func TestTheBreakerOpensOn5xxAndTheFallbackIsEachCallersOwn(t *testing.T) {
	t.Parallel()
	n := testcluster.One(t)
	root := n.As(t)
	s := graft(t, root, "s", simple, simpleWorld(),
		object{"retries": 0, "breakerCalls": 4, "fallback": "1h", "public": true, "forwardHeaders": "Accept-Language"})
	first := root.Key("hosts:read")
	second := root.Key("hosts:read")
	nobody := root.Holding("")
	first.Do(`{ x }`)
	nobody.Do(`{ x }`)
	s.Intercept(answering(500, ""))
	wantRaw(t, first.Try(`{ x }`), "[data,errors,extensions.stale]", `[{"x":1},["s"]]`)
	for _, other := range []testcluster.Caller{second, nobody, first.With("Accept-Language", "de")} {
		other.Fails(`{ x }`, fault.Unavailable, "the subgraph s")
	}
	s.Requests()
	first.Fails(`{ x(n: 1) }`, fault.Unavailable, "circuit breaker is open")
	if s.Requests() != nil || n.Metric(`graft_subgraph_breaker_open{subgraph="s"}`) != 1 {
		t.Error("the breaker is not open")
	}
	wantRaw(t, root.Do(`{ subgraphs { health { breaker fallbacks medianMs } } }`),
		"data.subgraphs.#(health.medianMs>0).health.[breaker,fallbacks]", `["OPEN",1]`)
	s.Intercept(nil)
	second.Becomes(`{ x }`, `{"x":1}`)
	root.Want(`{ subgraphs { health { breaker } } }`, `{"subgraphs":[{"health":{"breaker":"CLOSED"}}]}`)
}

func TestFailuresThatACallerCausesOpenNoBreaker(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	s := graft(t, root, "s", simple+` type Subscription { z: Int }`, simpleWorld(),
		object{"breakerCalls": 2, "maxReplyBytes": 1024, "retries": 0})
	s.Intercept(func(w http.ResponseWriter, r *http.Request) bool {
		if r.Header.Get("Upgrade") == "" {
			return answering(200, strings.Repeat(" ", 2000))(w, r)
		}
		options := &websocket.AcceptOptions{Subprotocols: []string{"graphql-transport-ws"}}
		if conn, err := websocket.Accept(w, r, options); err == nil {
			_ = conn.Close(4403, "Forbidden")
		}
		return true
	})
	for range 3 {
		root.Fails(`{ x }`, fault.Unavailable, "limit of 1024")
		wantRaw(t, root.Subscribe(`subscription { z }`)(), "errors.0.extensions.code", `"FORBIDDEN"`)
	}
	s.Intercept(answering(500, ""))
	root.Try(`{ x }`)
	root.Try(`{ x }`)
	wantRaw(t, root.Do(`{ subgraphs { health { breaker failuresPerSecond } } }`),
		"data.subgraphs.#(health.failuresPerSecond>0).health.breaker", `"OPEN"`)
}
