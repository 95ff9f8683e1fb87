package cachesvc_test

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

const (
	read     = `{ e: cacheEntry(key: "k") { value stale } }`
	peek     = `{ e: cacheEntry(key: "k", peek: true) { value stale } }`
	putStale = `mutation { putCacheEntry(input: {key: "k", value: "old", staleAfter: "0s"}) { version } }`
	failures = `{ b: cacheBuckets { origin { failures } } }`
	old      = `{"e":{"value":"old","stale":true}}`
	loaded   = `{"e":{"value":"loaded","stale":false}}`
	none     = `{"e":null}`
)

// origin is a server that holds back its answers until letGo is called.
type origin struct {
	t        *testing.T
	requests atomic.Int64
	status   atomic.Int64
	gate     chan struct{}
	letGo    func()
}

func serve(t *testing.T, root testcluster.Caller, path string, handler http.HandlerFunc) {
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)
	root.Do(`mutation ($url: String!) { putCacheBucket(input: {name: "default", refreshTimeout: "2m"}) { name }
		setCacheOrigin(origin: {url: $url, authorization: "Bearer hush"}) { name } }`, client.Variables{"url": server.URL + path})
}

func newOrigin(t *testing.T, root testcluster.Caller) *origin {
	o := &origin{t: t, gate: make(chan struct{})}
	o.letGo = sync.OnceFunc(func() { close(o.gate) })
	o.status.Store(http.StatusOK)
	serve(t, root, "/{key}?secret=hush", func(w http.ResponseWriter, _ *http.Request) {
		o.requests.Add(1)
		<-o.gate
		w.WriteHeader(int(o.status.Load()))
		_, _ = io.WriteString(w, "loaded")
	})
	t.Cleanup(o.letGo)
	return o
}

func (o *origin) await(requests int64) {
	o.t.Helper()
	testkit.Eventually(o.t, func() error {
		if got := o.requests.Load(); got != requests {
			return fmt.Errorf("the origin has had %d requests, not %d", got, requests)
		}
		return nil
	})
}

func TestAThousandReadersOnThreeNodesCauseOneRequest(t *testing.T) {
	t.Parallel()
	cluster := testcluster.Start(t, 3)
	root := cluster.Leader().As(t)
	stampede := func(want string) *sync.WaitGroup {
		var readers sync.WaitGroup
		for i := range 1000 {
			readers.Go(func() { root.On(cluster.Nodes[i%3]).Want(read, want) })
		}
		return &readers
	}

	o := newOrigin(t, root)
	root.Do(putStale)
	stampede(old).Wait() // The origin has not answered yet, so no reader can have waited for it.
	o.await(1)
	o.letGo()
	root.Becomes(peek, loaded)
	stampede(loaded).Wait()
	o.await(1)

	o = newOrigin(t, root)
	root.Do(`mutation { deleteCacheEntry(key: "k") }`)
	readers := stampede(loaded)
	testkit.Eventually(t, func() error {
		misses := 0
		for _, n := range cluster.Nodes {
			misses += n.Metric(`graft_cache_reads_total{bucket="default",result="miss"}`)
		}
		if misses < 1000 {
			return fmt.Errorf("%d readers wait", misses)
		}
		return nil
	})
	o.letGo()
	readers.Wait()
	o.await(1)
}

func TestASlowRefreshYieldsToAWriteAndToADelete(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	for between, want := range map[string]string{
		`putCacheEntry(input: {key: "k", value: "newer"}) { version }`: `{"e":{"value":"newer","stale":false}}`, `deleteCacheEntry(key: "k")`: none,
	} {
		o := newOrigin(t, root)
		root.Do(putStale)
		testkit.Eventually(t, func() error { // The previous round's refresh may still be running.
			root.Want(read, old)
			if o.requests.Load() == 0 {
				return io.EOF
			}
			return nil
		})
		before := root.Do(`mutation { ` + between + ` }`).Extensions.Cursor
		o.letGo()
		testkit.Eventually(t, func() error {
			if root.Do(peek).Extensions.Cursor == before {
				return io.EOF
			}
			return nil
		})
		root.Want(peek, want)
	}
}

func TestAFailingOriginLeavesTheStaleValueAndTripsItsBreaker(t *testing.T) {
	t.Parallel()
	n := testcluster.One(t)
	root := n.As(t)
	o := newOrigin(t, root)
	o.status.Store(http.StatusInternalServerError)
	o.letGo()
	root.Do(putStale)
	root.Want(read, old)
	root.Becomes(failures, `{"b":[{"origin":{"failures":1}}]}`)
	for i := range 20 {
		root.Fails(fmt.Sprintf(`{ cacheEntry(key: "missing-%d") { value } }`, i), fault.Unavailable, "is failing")
	}
	root.Want(read, old)
	if o.requests.Load() > 7 { // Five open the breaker. A slow machine may add a trial request or two.
		t.Errorf("the origin has had %d requests", o.requests.Load())
	}

	o.status.Store(http.StatusOK)
	root.Becomes(read, loaded)
	root.Want(failures, `{"b":[{"origin":{"failures":0}}]}`)

	o.status.Store(http.StatusNotFound)
	root.Do(putStale)
	root.Becomes(read, none)
	if strings.Contains(n.Log.String(), "hush") || !strings.Contains(n.Log.String(), "status 500") {
		t.Errorf("the log has a secret, or lacks the cause:\n%s", &n.Log)
	}
}

func TestAnotherNodeTakesOverTheLoadOfOneThatHasDied(t *testing.T) {
	t.Parallel()
	cluster := testcluster.Start(t, 3)
	dying := cluster.Running(cluster.Leader())[0]
	root := cluster.Leader().As(t)
	o := newOrigin(t, root)
	root.Do(`mutation { putCacheBucket(input: {name: "default", refreshTimeout: "2s"}) { name } }`)
	root.Do(putStale)
	root.On(dying).Want(read, old)
	o.await(1)
	dying.Kill()
	o.letGo()
	root.Becomes(read, loaded)
	o.await(2)
}

func TestAKeyStaysInItsPlaceInTheURL(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	serve(t, root, "/items/{key}?v=1", func(w http.ResponseWriter, r *http.Request) {
		if strings.Contains(r.URL.Path, "moved") {
			http.Redirect(w, r, "/other", http.StatusFound)
			return
		}
		_, _ = io.WriteString(w, r.RequestURI+r.Header.Get("Authorization")[6:])
	})
	const query = `query ($key: String!) { e: cacheEntry(key: $key) { value } }`
	for key, want := range map[string]string{
		"a/b":       "a%2Fb",
		"?x=1#y":    "%3Fx%3D1%23y",
		"@host:1 é": "%40host%3A1%20%C3%A9",
		"%2e%2e":    "%252e%252e",
		"{key}":     "%7Bkey%7D",
		"a..b":      "a..b",
	} {
		if got := root.Text(query, "e.value", client.Variables{"key": key}); got != "/items/"+want+"?v=1 hush" {
			t.Errorf("%s was asked for as %s", key, got)
		}
	}
	for _, key := range []string{"..", ".", "../x", `a\..\..`, "..;"} {
		root.Fails(query, fault.BadInput, "leave its path", client.Variables{"key": key})
	}
	root.Fails(query, fault.Unavailable, "redirected", client.Variables{"key": "moved"})
	partly := root.Try(`{ e: cacheEntries(keys: ["moved1", "moved2", "moved3", "moved4", "moved5", "a/b"]) { key } }`)
	if string(partly.Data) != `{"e":[null,null,null,null,null,{"key":"a/b"}]}` || !strings.Contains(string(partly.Raw), `"path":["e",4]`) {
		t.Errorf("with keys that cannot be loaded: %s", partly.Raw)
	}
	root.Want(failures, `{"b":[{"origin":{"failures":0}}]}`)
	for _, url := range []string{
		"http://{key}.example.com/",
		"http://example.com{key}",
		"http://example.com:{key}/",
		"http://{key}@example.com/",
		"file:///{key}",
		"http://example.com/",
		"http://example.com/#{key}",
	} {
		root.Fails(`mutation ($url: String!) { setCacheOrigin(origin: {url: $url}) { name } }`, fault.BadInput, "{key}", client.Variables{"url": url})
	}
	root.Key("cache:write").Fails(`mutation { setCacheOrigin(origin: null) { name } }`, fault.Forbidden, "admin")
}

func TestAReadGetsWhatTheOriginHasWhateverHappensMeanwhile(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	o := newOrigin(t, root)
	root.Do(`mutation { putCacheEntry(input: {key: "k", value: "", staleAfter: "0s"}) { version } claimCacheRefresh(key: "k", timeout: "1h") { version }
		touchCacheEntry(key: "k", ttl: "1ms") putCacheBucket(input: {name: "default", ttl: "1ms"}) { name } }`)
	root.Becomes(peek, none)
	var reader sync.WaitGroup
	reader.Go(func() { root.Want(read, loaded) })
	o.await(1) // This request shows that the application's claim has ended with its entry.
	root.Do(`mutation { deleteCacheEntry(key: "k") }`)
	o.letGo()
	reader.Wait()
	o.await(2)
}

func TestANewOriginVoidsTheLoadsOfTheOld(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	o := newOrigin(t, root)
	var reader sync.WaitGroup
	reader.Go(func() { root.Want(read, `{"e":{"value":"new","stale":false}}`) })
	o.await(1)
	serve(t, root, "/{key}", func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "new") })
	o.letGo()
	reader.Wait()
}
