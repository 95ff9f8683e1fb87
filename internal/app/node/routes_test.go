package node_test

import (
	"net/http"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

func TestTheRootTokenGuardsAllButPagesAndHealth(t *testing.T) {
	n := testcluster.Start(t, 2).Nodes[1] // this node has joined, and was not configured with the root token
	for path, open := range map[string]bool{
		"/": true, "/playground": true, "/healthz": true, "/readyz": true,
		"/graphql?query={__typename}": false, "/subgraph?query={_service{sdl}}": false,
		"/metrics":                        false,
		"/backup":                         false,
		"/debug/pprof/":                   false,
		"/debug/pprof/heap":               false,
		"/debug/pprof/trace?seconds=0.01": false,
	} {
		for token, accepted := range map[string]bool{"": open, testkit.Secret: open, testkit.RootToken: true} {
			want := http.StatusUnauthorized
			if accepted {
				want = http.StatusOK
			}
			if status, _ := n.Get(path, token); status != want {
				t.Errorf("%s with the token %q gives %d, want %d", path, token, status, want)
			}
		}
	}
	if status, _ := n.Get("/debug/pprof/cmdline", testkit.RootToken); status != http.StatusNotFound {
		t.Errorf("the command line is served, with status %d", status)
	}
}

func TestMetrics(t *testing.T) {
	n := testcluster.One(t)
	commits := n.Metric("graft_feed_commits")
	n.As(t).Do(`mutation { putHost(input: {name: "a"}) { id } }`)
	n.As(t).Try(`mutation { renameHost(name: "b", to: "c") { id } }`)
	n.As(t).Do(`{ hosts(search: "a") { totalCount } }`)
	for series, want := range map[string]int{
		`graft_requests_total{code="OK",operation="mutation"}`:        1,
		`graft_requests_total{code="NOT_FOUND",operation="mutation"}`: 1,
		`graft_request_duration_seconds_count{operation="query"}`:     1,
		`graft_commit_duration_seconds_count`:                         4, // 2 mutations, the founding, the upgrade
		`graft_elections_total`:                                       1,
		`graft_is_leader`:                                             1,
		`graft_raft_lag_entries`:                                      0,
		`graft_feed_commits`:                                          commits + 1,
		`graft_index_lag_commits{index="hosts"}`:                      0,
		`graft_disk_full`:                                             0,
	} {
		if got := n.Metric(series); got != want {
			t.Errorf("%s is %d, want %d", series, got, want)
		}
	}
	for _, series := range []string{"graft_feed_bytes", "graft_state_bytes", "graft_disk_free_bytes"} {
		if n.Metric(series) <= 0 {
			t.Errorf("%s is not above 0", series)
		}
	}
}

func TestAClusterThatHasStoppedLeavesNoGoroutine(t *testing.T) {
	before := goleak.IgnoreCurrent()
	t.Run("cluster", func(t *testing.T) {
		c := testcluster.Start(t, 3)
		next := c.Nodes[0].As(t).Subscribe(`subscription { changes { cursor } }`)
		next()
		c.Nodes[1].As(t).Do(`mutation { putHost(input: {name: "a"}) { tags { name } } }`)
		c.Nodes[0].Stop()
		event := next()
		for event.Err() == nil {
			event = next()
		}
		if !strings.Contains(event.Err().Error(), "resume on another node") {
			t.Errorf("the subscription ended with %s", event.Raw)
		}
	})
	testkit.Eventually(t, func() error { return goleak.Find(before) })
}
