package resolvers_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

const (
	enqueue = `mutation ($items: [QueueItemInput!]!) { e: enqueue(input: {items: $items}) { id } }`
	take    = `mutation { d: dequeue(topics: ["jobs"], wait: "1m") ` +
		`{ receipt item { id payload priority metadata attempts lastError } } }`
	counts = `{ t: activeTopics { nodes { name ready delayed leased dead } } }`
)

// items returns the variables for enqueuing count copies of an item.
func items(count int, item client.Variables) client.Variables {
	return client.Variables{"items": slices.Repeat([]client.Variables{item}, count)}
}

func TestLeasesOrderAndCountsOutliveTheLeaderAndARestart(t *testing.T) {
	t.Parallel()
	cluster := testcluster.Start(t, 3)
	leader := cluster.Leader()
	root := cluster.Running(leader)[0].As(t)
	root.Do(`mutation { enqueue(input: {items: [{topic: "jobs", payload: "first", priority: -2147483648},
		{topic: "jobs", payload: {n: 9223372036854775807}, priority: 10}
		{topic: "jobs", payload: "held", priority: 5, lease: "1h"}, {topic: "jobs", payload: "later", ` +
		`delay: "1h"}]}) { id } }`)
	first := root.Text(take, "d.0.receipt")
	held := root.Text(take, "d.0.receipt")
	root.Want(fmt.Sprintf(`mutation { nack(receipts: [%q, %[1]q], priority: 20, metadata: {seen: true},
		error: "not yet") }`, first), `{"nack":[true,true]}`)
	const want = `{"t":{"nodes":[{"name":"jobs","ready":2,"delayed":1,"leased":1,"dead":0}]}}`
	leader.Kill()
	cluster.Leader() // wait for the election, because split votes can take longer than a request's timeout
	root.Want(counts, want)
	for _, n := range cluster.Running() {
		n.Kill()
	}
	for _, n := range cluster.Nodes {
		n.Start()
	}
	root = cluster.Leader().As(t)
	root.Want(counts, want)
	root.Want(`mutation { d: dequeue(topics: ["jobs"], count: 9) `+
		`{ item { payload priority metadata attempts lastError } } }`,
		`{"d":[
		{"item":{"payload":{"n":9223372036854775807},"priority":10,"metadata":null,"attempts":1,"lastError":null}},
		{"item":{"payload":"first","priority":20,"metadata":{"seen":true},"attempts":2,"lastError":"not yet"}}]}`)
	root.Want(fmt.Sprintf(`mutation { ack(receipts: [%q, %q, %[2]q]) extendLease(receipts: [%[1]q]) }`, first, held),
		`{"ack":[false,true,true],"extendLease":[null]}`)
}

func TestABatchWithABadItemIsRefusedWhole(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	good := client.Variables{"topic": "jobs", "payload": strings.Repeat("x", 256<<10)}
	for want, bad := range map[fault.Code][]client.Variables{
		fault.BadInput: {{"topic": ""}, {"topic": "a b"}, {"delay": "1s", "deliverAfter": 1}, {"lease": "0s"},
			{"ttl": "0s"}, {"orderKey": ""}, {"uniqueKey": "a\x00"}},
		fault.LimitExceeded: {
			{"payload": strings.Repeat("x", 256<<10+1)},
			{"metadata": strings.Repeat("x", 16<<10)},
			{"topic": strings.Repeat("x", 254)},
		},
	} {
		for _, fields := range bad {
			item := client.Variables{"topic": "jobs", "payload": 1}
			maps.Copy(item, fields)
			root.Fails(enqueue, want, "items[1]", client.Variables{"items": []client.Variables{good, item}})
		}
	}
	root.Fails(enqueue, fault.LimitExceeded, "1000", items(1001, client.Variables{"topic": "jobs", "payload": 1}))
	root.Fails(`mutation { enqueue(input: {namespace: "none", items: []}) { id } }`, fault.NotFound,
		"putQueueNamespace")
	for call, want := range map[string]fault.Code{
		`namespace: "none", topics: ["a"]`: fault.NotFound,
		`topics: []`:                       fault.BadInput,
		`topics: ["a"], count: 0`:          fault.BadInput,
		`topics: ["a"], count: 1001`:       fault.LimitExceeded,
		`topics: ["a"], wait: "1h"`:        fault.BadInput,
	} {
		root.Fails(`mutation { dequeue(`+call+`) { receipt } }`, want, "")
	}
	root.Fails(`mutation { putQueueSchedule(input: {name: "s", cron: "0 0 30 2 *", item: {topic: "a", payload: 1}})
		{ name } }`, fault.BadInput, "never")
	root.Want(counts, `{"t":{"nodes":[]}}`)

	id := root.Text(enqueue, "e.0.id", items(1, good))
	root.Fails(fmt.Sprintf(`mutation { ack(receipts: [%q, %q]) }`, root.Text(take, "d.0.receipt"), id), fault.BadInput,
		"receipts[1]")
	root.Want(counts, `{"t":{"nodes":[{"name":"jobs","ready":0,"delayed":0,"leased":1,"dead":0}]}}`)
}

func TestDeadLettersAreAllListedAndRedriven(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	root.Do(`mutation { putQueueNamespace(input: {name: "default", maxAttempts: 1}) { name } }`)
	for range 3 {
		root.Do(enqueue, items(700, client.Variables{"topic": "jobs", "payload": 1, "lease": "1ms"}))
		root.Do(`mutation { dequeue(topics: ["jobs"], count: 700) { receipt } }`)
	}
	root.Becomes(counts, `{"t":{"nodes":[{"name":"jobs","ready":0,"delayed":0,"leased":0,"dead":2100}]}}`)
	const list = `query ($after: String) { l: deadLetters(topic: "jobs", first: 2099, after: $after)
		{ nodes { id state lastError } pageInfo { endCursor } } }`
	last := root.Text(list, "l.nodes.0.id", client.Variables{"after": root.Text(list, "l.pageInfo.endCursor")})
	root.Want(`query ($id: ID!) { i: queueItem(id: $id) { state lastError }
		_entities(representations: [{__typename: "QueueItem", id: $id}]) { ... on QueueItem { attempts } } }`,
		`{"i":{"state":"DEAD","lastError":"the lease ended"},"_entities":[{"attempts":1}]}`,
		client.Variables{"id": last})
	root.Want(`mutation ($id: ID!) { none: redriveDeadLetters(topic: "jobs", ids: [])
		deleteDeadLetters(topic: "jobs", ids: [$id, $id]) redriveDeadLetters(topic: "jobs") }`,
		`{"none":0,"deleteDeadLetters":1,"redriveDeadLetters":2099}`, client.Variables{"id": last})
	root.Want(counts, `{"t":{"nodes":[{"name":"jobs","ready":2099,"delayed":0,"leased":0,"dead":0}]}}`)
	root.Want(`mutation { purgeTopic(topic: "jobs") }`, `{"purgeTopic":2099}`)
	root.Want(counts, `{"t":{"nodes":[]}}`)
}

func TestAScopeForOneNamespaceReachesNoOther(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	root.Do(`mutation { putQueueNamespace(input: {name: "mail"}) { name } }`)
	other := root.Key("queue:write:mail")
	feed := other.Subscribe(`subscription { changes { changes { op before after } } }`)
	typed := root.Subscribe(`subscription { changes: queueChanged(topics: ["jobs"])
		{ changes { op topic state previousState item { payload } } } }`)
	feed()
	typed()
	root.Do(enqueue, items(1, client.Variables{"topic": "else", "payload": 0}))
	id := root.Text(enqueue, "e.0.id", items(1, client.Variables{"topic": "jobs", "payload": 1}))
	testkit.Check(t, testcluster.Same(nextChanges(typed),
		`{"changes":{"changes":[{"op":"CREATED","topic":"jobs","state":"READY","previousState":null,
		"item":{"payload":1}}]}}`))
	receipt := root.Text(take, "d.0.receipt")
	for _, operation := range []string{
		`{ queueItem(id: "` + id + `") { id } }`,
		`{ _entities(representations: [{__typename: "QueueItem", id: "` + id + `"}]) { __typename } }`, counts,
		take,
		`mutation { ack(receipts: ["` + receipt + `"]) }`, `mutation { nack(receipts: ["` + receipt + `"]) }`,
		`mutation { extendLease(receipts: ["` + receipt + `"]) }`,
		`mutation { deleteQueueItem(id: "` + id + `") }`,
		`mutation { transact(steps: [{ack: ["` + receipt + `"]}]) { cursor } }`,
	} {
		other.Fails(operation, fault.Forbidden, "")
	}
	root.Key("queue:read").Fails(take, fault.Forbidden, "queue:write")
	other.Want(`{ queueNamespaces { name } }`, `{"queueNamespaces":[{"name":"mail"}]}`)
	own := other.Text(
		`mutation { e: enqueue(input: {namespace: "mail", items: [{topic: "a/b", payload: "private"}]}) { id } }`,
		"e.0.id")
	testkit.Check(t, testcluster.Same(nextChanges(feed),
		`{"changes":{"changes":[{"op":"CREATED","before":null,"after":{"id":"`+own+`","namespace":"mail",`+
			`"topic":"a/b","state":"READY","priority":0,"attempts":0}}]}}`))
}

func TestATransactionCommitsAllOfItsStepsOrNone(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	root.Do(`mutation { putHost(input: {name: "old"}) { id } }`)
	root.Do(enqueue, items(1, client.Variables{"topic": "jobs", "payload": 1}))
	stale := root.Text(take, "d.0.receipt")
	root.Do(`mutation ($r: ID!) { nack(receipts: [$r]) }`, client.Variables{"r": stale})
	receipt := root.Text(take, "d.0.receipt")
	const work = `mutation ($r: ID!, $v: Long! = 1, $topic: String! = "next") { t: transact(steps: [
		{putHost: {name: "new", config: {a: 1}}}, {patchHost: {name: "new", patch: {path: "b", value: 2}}},
		{enqueue: {items: [{topic: $topic, payload: 2}]}}
		{checkHost: {name: "old", version: $v}}, {deleteHost: {name: "old"}}, {ack: [$r]}]) ` +
		`{ cursor enqueued { topic } } }`
	feed := root.Subscribe(`subscription { changes { cursor changes { kind op } } }`)
	feed()

	root.Fails(work, fault.Conflict, "steps[5] (ack): receipts[0] is stale", client.Variables{"r": stale})
	root.Fails(work, fault.Conflict, "steps[3] (checkHost)", client.Variables{"r": receipt, "v": 2})
	root.Fails(work, fault.BadInput, "steps[2] (enqueue): items[0]", client.Variables{"r": receipt, "topic": ""})
	root.Key("hosts:write").Fails(work, fault.Forbidden, "steps[2] (enqueue)", client.Variables{"r": receipt})
	root.Want(`{ hosts { nodes { name } } }`, `{"hosts":{"nodes":[{"name":"old"}]}}`)
	root.Want(counts, `{"t":{"nodes":[{"name":"jobs","ready":0,"delayed":0,"leased":1,"dead":0}]}}`)

	worker := root.Key("hosts:write", "queue:write:default").With("Idempotency-Key", "k")
	cursor := worker.Text(work, "t.cursor", client.Variables{"r": receipt})
	worker.Want(work, `{"t":{"cursor":"`+cursor+`","enqueued":[{"topic":"next"}]}}`, client.Variables{"r": receipt})
	testkit.Check(t, testcluster.Same(nextChanges(feed),
		`{"changes":{"cursor":"`+cursor+`","changes":[{"kind":"HOST","op":"CREATED"},{"kind":"HOST","op":"UPDATED"},
		{"kind":"QUEUE_ITEM","op":"CREATED"},{"kind":"HOST","op":"DELETED"},{"kind":"QUEUE_ITEM","op":"DELETED"}]}}`))
	root.Fails(`mutation ($r: ID!) { transact(steps: [{enqueue: {items: [{topic: "next", payload: 2}]}},
		{ack: [$r]}]) { cursor } }`, fault.Conflict, "stale", client.Variables{"r": receipt})
	root.Want(counts, `{"t":{"nodes":[{"name":"next","ready":1,"delayed":0,"leased":0,"dead":0}]}}`)
}

func TestTheStepsOfATransactionShareTheLimitsOfOneCall(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	const twice = `mutation ($items: [QueueItemInput!]!) { transact(steps: [{enqueue: {items: $items}},
		{enqueue: {items: $items}}]) { cursor } }`
	root.Fails(twice, fault.LimitExceeded, "steps[1] (enqueue)",
		items(501, client.Variables{"topic": "jobs", "payload": 1}))
	root.Do(twice, items(500, client.Variables{"topic": "jobs", "payload": 1}))

	var large, small []client.Variables
	for key := range 40 {
		large = append(large, client.Variables{
			"topic":     "large",
			"uniqueKey": fmt.Sprint(key),
			"payload":   strings.Repeat("x", 256<<10),
		})
		small = append(small, client.Variables{"topic": "large", "uniqueKey": fmt.Sprint(key), "payload": 1})
	}
	root.Do(enqueue, client.Variables{"items": large})
	root.Do(enqueue, client.Variables{"items": small})
	root.Fails(twice, fault.LimitExceeded, "16 MiB", client.Variables{"items": small})

	receipt := root.Text(take, "d.0.receipt")
	root.Fails(`mutation ($one: ID!, $more: [ID!]!) `+
		`{ transact(steps: [{ack: [$one]}, {nack: {receipts: $more}}]) { cursor } }`,
		fault.LimitExceeded, "1000 receipts",
		client.Variables{"one": receipt, "more": slices.Repeat([]string{receipt}, 1000)})
}

func TestAFullDiskTakesATransactionThatOnlyDeletes(t *testing.T) {
	t.Parallel()
	n := testcluster.One(t)
	n.As(t).Do(enqueue, items(1, client.Variables{"topic": "jobs", "payload": 1}))
	stranger := n.As(t).Key("hosts:write")
	n.Kill()
	n.Config.ReserveBytes = 1 << 60
	n.Start()
	n.AwaitReady()
	root := n.As(t)
	receipt := client.Variables{"r": root.Text(take, "d.0.receipt")}
	root.Fails(`mutation ($r: ID!) { transact(steps: [{ack: [$r]}, {putHost: {name: "a"}}]) { cursor } }`,
		fault.LimitExceeded, "nearly full", receipt)
	stranger.Fails(`mutation { transact(steps: [{deleteHost: {name: "a"}}, {ack: []}]) { cursor } }`, fault.Forbidden,
		"steps[1] (ack)")
	root.Do(`mutation ($r: ID!) { transact(steps: [{checkHost: {name: "a", version: 0}}, {deleteHost: {name: "a"}},
		{ack: [$r]}]) { cursor } }`, receipt)
	root.Want(counts, `{"t":{"nodes":[]}}`)
}

func TestQueueChangedNeedsItsNamespace(t *testing.T) {
	t.Parallel()
	next := testcluster.One(t).As(t).Subscribe(`subscription { queueChanged(namespace: "none") { cursor } }`)
	if err := next().Err(); fault.CodeOf(err) != fault.NotFound {
		t.Errorf("got %v", err)
	}
}

func TestAVariableCannotBeUsedWithoutBound(t *testing.T) {
	t.Parallel()
	steps := strings.Repeat(`{enqueue: {items: $items}}`, 1000)
	query := `mutation ($items: [QueueItemInput!]!) { transact(steps: [` + steps + `]) { cursor } }`
	testcluster.One(t).As(t).Fails(query, fault.LimitExceeded, "their repeats",
		items(1000, client.Variables{"topic": "jobs", "payload": 1}))
}
