package sinks_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

func TestLastInAFilterCountsFromEachCommit(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	r, target := receive(t)
	root.Do(`mutation { putEventTable(input: {name: "t"}) { name } }`)
	const filter = `kinds: [EVENT], where: {expr: "last('1h')"}`
	root.Do(putSink(`name: "s", ` + filter + `, ` + target))
	start := root.Do(`{ hosts { totalCount } }`).Extensions.Cursor
	next := root.Subscribe(`subscription ($after: Cursor) { changes(after: $after, `+filter+`) { changes { after } } }`,
		client.Variables{"after": start})

	var want []string
	for i := range 20 {
		want = append(want, fmt.Sprint("new", i))
		root.Do(`mutation ($id: ID) { ingestEvents(input: {table: "t", events: [
			{id: $id, data: {}}, {timestamp: "2020-01-01T00:00:00Z", data: {}}
		]}) { stored } }`, client.Variables{"id": want[i]})
	}
	awaitDelivery(root)
	same(t, "what the sink has delivered", want, r.take("changes.#.after.id"))
	var got []string
	for len(got) < len(want) {
		got = append(got, texts(next().Data, "changes.changes.#.after.id")...)
	}
	same(t, "what the subscription has sent", want, got)
}

func TestBusyCacheDoesNotPushOutTheChangesOfAHostSink(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	r, target := receive(t)
	root.Do(putSink(`name: "s", kinds: [HOST], ` + target))
	root.Do(`mutation { pauseSink(name: "s") { name } putHost(input: {name: "a"}) { id } }`)
	start := root.Do(`mutation { setFeedRetention(bytes: 20000) { bytes } }`).Extensions.Cursor
	for i := range 200 {
		root.Do(`mutation ($key: String!) { putCacheEntry(input: {key: $key, value: "v"}) { key } }`,
			client.Variables{"key": fmt.Sprint(i, strings.Repeat("k", 200))})
	}
	testkit.Eventually(t, func() error {
		response := root.Try(`query ($after: Cursor) { changePage(after: $after, kinds: [CACHE_ENTRY]) { more } }`,
			client.Variables{"after": start})
		if code := fault.CodeOf(response.Err()); code != fault.CursorExpired {
			return fmt.Errorf("the cache's changes give %s", response.Raw)
		}
		return nil
	})
	root.Do(`mutation { resumeSink(name: "s") { name } }`)
	awaitDelivery(root)
	same(t, "what was delivered", []string{`[false,["a"]]`}, r.take("[[reset,changes.#.key]]"))
}
