package feedsvc_test

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"

	gocmp "github.com/google/go-cmp/cmp"
	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

const changeFields = `changes { id kind op key previousKey entered left before after }`

type change struct {
	ID, Kind, Op, Key, PreviousKey string
	Entered, Left                  bool
	Before, After                  json.RawMessage
}

// commit returns the cursor of the change's commit, which is the start of the change's id.
func (c change) commit() string { return c.ID[:28] }

type batch struct {
	Cursor, Receipt            string
	Changes                    []change
	More, Reset, Bootstrapping bool
	Partitions                 []int
}

func batchOf(t *testing.T, response *client.Response) batch {
	t.Helper()
	var data struct{ B batch }
	testkit.Check(t, response.Decode(&data))
	return data.B
}

// mirror is a consumer's copy of the hosts, in the form that Caller.Hosts returns.
type mirror map[string]string

func (m mirror) apply(changes ...change) {
	for _, c := range changes {
		delete(m, cmp.Or(c.PreviousKey, c.Key))
		if after := gjson.ParseBytes(c.After); after.IsObject() && !c.Left {
			m[c.Key] = fmt.Sprintf("%s/%s/%s", after.Get("id"), after.Get("version"), after.Get("config.n"))
		}
	}
}

func same(t *testing.T, what string, want, got any) {
	t.Helper()
	if diff := gocmp.Diff(want, got); diff != "" {
		t.Errorf("%s (-want +got):\n%.3000s", what, diff)
	}
}

// pages returns all changes after a cursor, reading page by page. With a nil cursor, it reads from the start.
func pages(t *testing.T, caller testcluster.Caller, arguments string, after any) (all []change) {
	t.Helper()
	for {
		query := `query ($after: Cursor) { b: changePage(after: $after, ` + arguments + `) ` +
			`{ cursor more ` + changeFields + ` } }`
		page := batchOf(t, caller.Do(query, client.Variables{"after": after}))
		all = append(all, page.Changes...)
		after = page.Cursor
		if !page.More {
			return all
		}
	}
}

func head(caller testcluster.Caller) string {
	return caller.Do(`{ hosts { totalCount } }`).Extensions.Cursor
}

// follow subscribes in the background, and resumes on the next node after 20 batches or an error. The returned function
// waits until the subscriber has reached the cursor end, stops it, and returns all the batches that it has received.
func follow(t *testing.T, c *testcluster.Cluster, arguments string, after any) func(end string) []batch {
	var mu sync.Mutex
	var batches []batch
	var running sync.WaitGroup
	ctx, stop := context.WithCancel(t.Context())
	nodes := []client.Client{c.Client(0), c.Client(1), c.Client(2)}
	query := `subscription ($after: Cursor) { b: changes(after: $after, ` + arguments + `) ` +
		`{ cursor reset ` + changeFields + ` } }`
	running.Go(func() {
		for n := 0; ctx.Err() == nil; n++ {
			received := 0
			request := client.Request{Query: query, Variables: client.Variables{"after": after}}
			for response, err := range nodes[n%3].Subscribe(ctx, request) {
				var data struct{ B batch }
				if err == nil {
					err = response.Decode(&data)
				}
				if err != nil {
					break
				}
				mu.Lock()
				batches = append(batches, data.B)
				after = data.B.Cursor
				mu.Unlock()
				received++
				if received == 20 {
					break
				}
			}
		}
	})
	t.Cleanup(running.Wait)
	return func(end string) []batch {
		testkit.Eventually(t, func() error {
			mu.Lock()
			defer mu.Unlock()
			if len(batches) == 0 || batches[len(batches)-1].Cursor < end {
				return errors.New("the subscriber has not come to " + end)
			}
			return nil
		})
		stop()
		running.Wait()
		return batches
	}
}

func changesOf(batches []batch) (all []change) {
	for _, b := range batches {
		all = append(all, b.Changes...)
	}
	return all
}

func TestGuaranteesThroughFailover(t *testing.T) {
	t.Parallel()
	const filter = "tag = 'top' and config.n > 2"
	c := testcluster.Start(t, 3)
	start := head(c.Nodes[0].As(t))
	everything := follow(t, c, `kinds: [HOST]`, start)
	filtered := follow(t, c, `kinds: [HOST], where: {expr: "`+filter+`"}`, start)
	idle := follow(t, c, `kinds: [RANKING]`, start)
	churn := c.Churn(t)
	churn.ForceLeaderSnapshot(t)
	late := follow(t, c, `kinds: [HOST], bootstrap: true, where: {expr: "`+filter+`"}`, nil)
	churn.ForceLeaderSnapshot(t)
	churn.Stop()
	root := c.Leader().As(t)
	root.Do(`mutation { putHost(input: {name: "last", config: {n: 9}, tags: ["top"]}) { id } }`)
	end := head(root)
	batches := everything(end)
	all := changesOf(batches)

	t.Run("each change comes once and in order, as every node has it", func(t *testing.T) {
		for i := 1; i < len(all); i++ {
			if all[i].ID <= all[i-1].ID {
				t.Fatalf("%s follows %s", all[i].ID, all[i-1].ID)
			}
		}
		for _, n := range c.Nodes {
			paged := pages(t, n.As(t), `kinds: [HOST], first: 70`, start)
			same(t, "the pages of a node", all, paged)
		}
	})
	t.Run("there is no gap", func(t *testing.T) {
		last, copied := map[string]string{}, mirror{}
		for _, c := range all {
			if before := cmp.Or(last[cmp.Or(c.PreviousKey, c.Key)], "null"); string(c.Before) != before {
				t.Fatalf("%+v follows %s", c, before)
			}
			delete(last, c.PreviousKey)
			last[c.Key] = string(c.After)
		}
		copied.apply(all...)
		same(t, "the copy", mirror(root.Hosts("config.n >= 0")), copied)
	})
	t.Run("a commit is never split", func(t *testing.T) {
		for i, b := range batches[1:] {
			from := batches[i].Cursor
			outsideBatch := func(c change) bool { return c.commit() <= from || c.commit() > b.Cursor }
			if b.Cursor < from || slices.ContainsFunc(b.Changes, outsideBatch) {
				t.Fatalf("after %s comes %+v", from, b)
			}
		}
	})
	t.Run("a filtered subscriber is told what enters and leaves", func(t *testing.T) {
		copied, left := mirror{}, 0
		for _, c := range changesOf(filtered(end)) {
			if _, had := copied[cmp.Or(c.PreviousKey, c.Key)]; had == c.Entered {
				t.Fatalf("had: %v, and then %+v", had, c)
			}
			if c.Left {
				left++
			}
			copied.apply(c)
		}
		same(t, "the copy", mirror(root.Hosts(filter)), copied)
		same(t, "some have left", true, left > 0)
	})
	t.Run("a bootstrap ends with the state", func(t *testing.T) {
		copied := mirror{}
		copied.apply(changesOf(late(end))...)
		same(t, "the copy", mirror(root.Hosts(filter)), copied)
	})
	t.Run("heartbeats move a cursor that nothing matches", func(t *testing.T) {
		same(t, "its changes", []change(nil), changesOf(idle(end)))
	})
}

func TestABootstrapInSmallPagesUnderWrites(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	random := rand.New(rand.NewPCG(1, 2))
	write := func(times int) {
		for range times {
			root.Try("mutation { " + testcluster.RandomWrite(random) + " }")
		}
	}
	for _, filter := range []string{"config.n >= 0", "tag = 'top'", "config.n < 5 and not tag = 'top'"} {
		write(100)
		copied := mirror{}
		arguments := `kinds: [HOST], bootstrap: true, where: {expr: "` + filter + `"}`
		query := `query ($after: Cursor) { b: changePage(after: $after, first: 2, ` + arguments + `) ` +
			`{ cursor reset bootstrapping ` + changeFields + ` } }`
		page := batch{Bootstrapping: true}
		for after := any(nil); page.Bootstrapping; after = page.Cursor {
			page = batchOf(t, root.Do(query, client.Variables{"after": after}))
			same(t, "reset", after == nil, page.Reset)
			copied.apply(page.Changes...)
			write(random.IntN(4))
		}
		rest := pages(t, root, arguments, page.Cursor)
		copied.apply(rest...)
		same(t, filter, mirror(root.Hosts(filter)), copied)
	}
}

func keysOf(changes []change) string {
	var keys []string
	for _, c := range changes {
		keys = append(keys, c.Op+" "+c.Kind+" "+c.Key)
	}
	return strings.Join(keys, ", ")
}

func TestABootstrapHasEveryKindThatItsCallerMayRead(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	account := root.Account("a@example.com")
	made := root.Do(`mutation {
		putHost(input: {name: "h", tags: ["t"]}) { id }
		item: enqueue(input: {items: [{topic: "q", payload: 1}]}) { id }
		instance: registerInstance(input: {service: "s", host: "h", port: 1}) { id }
		putCacheEntry(input: {key: "k", value: "v"}) { version }
		putEventTable(input: {name: "e"}) { name }
		ingestEvents(input: {table: "e", events: [{id: "1", data: {n: 1}}, {id: "2", data: {n: 2}}, ` +
		`{id: "3", data: {n: 3}}]}) { stored }
	}`)
	live := pages(t, root, `first: 100`, nil)
	state := pages(t, root, `bootstrap: true, first: 1`, nil)
	want := fmt.Sprintf("TAG tags/t, HOST h, QUEUE_ITEM %s, SERVICE_INSTANCE s/%s, ACCOUNT %s, "+
		"CACHE_ENTRY default/k, EVENT e/1, EVENT e/2, EVENT e/3",
		gjson.GetBytes(made.Data, "item.0.id"), gjson.GetBytes(made.Data, "instance.id"), account)
	same(t, "the state", want, strings.ReplaceAll(keysOf(state), "SNAPSHOT ", ""))
	for _, record := range state {
		i := slices.IndexFunc(live, func(c change) bool { return c.Kind == record.Kind && c.Key == record.Key })
		if record.Kind != "ACCOUNT" { // an account's changes also name the fields that were set
			same(t, "the record as its change has it", string(live[i].After), string(record.After))
		}
	}
	state = pages(t, root.Key("events:read:e"), `bootstrap: true, where: {expr: "n >= 2"}`, nil)
	same(t, "what a key finds", "SNAPSHOT EVENT e/2, SNAPSHOT EVENT e/3", keysOf(state))
}

func TestATrimmedCursorExpiresThroughFailover(t *testing.T) {
	t.Parallel()
	c := testcluster.Start(t, 3)
	root := c.Nodes[0].As(t)
	old := client.Variables{"after": head(root)}
	root.Want(`mutation { r: setFeedRetention(bytes: 4096) { age bytes } }`, `{"r":{"age":"7d","bytes":4096}}`)
	churn := c.Churn(t)
	churn.ForceLeaderSnapshot(t)
	churn.Stop()
	for _, n := range c.Nodes {
		testkit.Eventually(t, func() error {
			got := n.As(t).Subscribe(`subscription ($after: Cursor) { changes(after: $after) { cursor } }`, old)()
			if fault.CodeOf(got.Err()) != fault.CursorExpired {
				return fmt.Errorf("got %s", got.Raw)
			}
			return nil
		})
		n.As(t).Fails(`query ($after: Cursor) { changePage(after: $after) { cursor } }`, fault.CursorExpired, "", old)
		n.As(t).Want(`query ($after: Cursor) { b: changePage(after: $after, bootstrap: true) { reset } }`,
			`{"b":{"reset":true}}`, old)
	}
	root.Do(`mutation { setFeedRetention(age: "1s") { age } }`)
	root.Becomes(`{ r: feedRetention { usedBytes } }`, `{"r":{"usedBytes":0}}`)
	root.Fails(`mutation { setFeedRetention(bytes: 1) { age } }`, fault.BadInput, "bytes")
	root.Fails(`{ changePage(kinds: [HOST], where: {expr: "effectiveConfig.a = 1"}) { cursor } }`, fault.BadInput,
		"effectiveConfig")
}
