package resolvers_test

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

const putEntry = `mutation ($e: CacheEntryInput!) { e: putCacheEntry(input: $e) { version } }`

func entry(fields client.Variables) client.Variables { return client.Variables{"e": fields} }

func TestEntriesAreWrittenOnTheirConditions(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	root.Fails(putEntry, fault.Conflict, "does not exist", entry(client.Variables{"key": "k", "value": "", "ifExists": true}))
	root.Want(putEntry, `{"e":{"version":1}}`, entry(client.Variables{"key": "k", "value": "", "ifVersion": 0}))
	root.Fails(putEntry, fault.Conflict, "exists already", entry(client.Variables{"key": "k", "value": "", "ifVersion": 0}))
	root.Want(`mutation { a: deleteCacheEntry(key: "k", ifVersion: 1) b: deleteCacheEntry(key: "k")
		c: incrementCacheEntry(key: "k", by: -9007199254740993)
		touchCacheEntry(key: "k", staleAfter: "0s") markCacheEntryStale(key: "none") }`,
		`{"a":true,"b":false,"c":-9007199254740993,"touchCacheEntry":true,"markCacheEntryStale":false}`)
	root.Fails(putEntry, fault.Conflict, "at version 2, not 1", entry(client.Variables{"key": "k", "value": "", "ifVersion": 1}))
	root.Want(`{ e: cacheEntries(keys: ["none", "k"]) { bucket key value stale expiresAt } b: cacheBuckets { hits staleHits misses } }`,
		`{"e":[null,{"bucket":"default","key":"k","value":"-9007199254740993","stale":true,"expiresAt":null}],
			"b":[{"hits":0,"staleHits":1,"misses":1}]}`)

	root.Do(putEntry, entry(client.Variables{"key": strings.Repeat("k", 1024), "value": strings.Repeat("v", 1<<20), "ttl": "90d"}))
	for want, bad := range map[fault.Code][]client.Variables{
		fault.BadInput: {
			{"key": "", "value": ""}, {"key": "k"}, {"key": "k", "value": "", "valueBase64": ""},
			{"key": "k", "valueBase64": "?"}, {"key": "k", "value": "", "ttl": "0s"},
			{"key": "k", "value": "", "ttl": "1s", "expiresAt": 1}, {"key": "k", "value": "", "flags": -1},
			{"key": "k", "value": "", "bucket": "a/b"},
		},
		fault.LimitExceeded: {{"key": strings.Repeat("k", 1025), "value": ""}, {"key": "k", "value": strings.Repeat("v", 1<<20+1)}},
		fault.NotFound:      {{"key": "k", "value": "", "bucket": "none"}},
	} {
		for _, fields := range bad {
			root.Fails(putEntry, want, "", entry(fields))
		}
	}
	root.Want(`{ e: cacheEntry(key: "k") { version } }`, `{"e":{"version":2}}`)
}

func TestTheFeedTellsExpiryEvictionAndDeletionApart(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	root.Do(`mutation { putCacheBucket(input: {name: "small", maxBytes: 1024}) { name } }`)
	next := root.Key("cache:read:small").Subscribe(`subscription { changes(keyPrefix: "small/a") { changes { op key } } }`)
	next()
	var seen []string
	await := func(want string) {
		t.Helper()
		for !strings.HasSuffix(strings.Join(seen, " "), want) {
			var batch struct {
				Changes struct{ Changes []struct{ Op, Key string } }
			}
			testkit.Check(t, next().Decode(&batch))
			for _, change := range batch.Changes.Changes {
				seen = append(seen, change.Op+":"+change.Key[len("small/"):])
			}
		}
	}
	small := func(key string, fields client.Variables) {
		fields["bucket"], fields["key"] = "small", key
		root.Do(putEntry, entry(fields))
	}
	small("a1", client.Variables{"value": "", "ttl": "1ms"})
	await("EXPIRED:a1")
	small("a2", client.Variables{"value": ""})
	small("a2", client.Variables{"value": "", "expiresAt": 1000})
	small("a3", client.Variables{"value": strings.Repeat("v", 600)})
	small("a4", client.Variables{"value": strings.Repeat("v", 600)})
	root.Want(`mutation { n: deleteCacheEntries(bucket: "small", prefix: "a") }`, `{"n":1}`)
	await("DELETED:a4")
	if got := strings.Join(seen, " "); got != "CREATED:a1 EXPIRED:a1 CREATED:a2 EXPIRED:a2 CREATED:a3 CREATED:a4 EVICTED:a3 DELETED:a4" {
		t.Errorf("the feed has %s", got)
	}
	root.Key("cache:read:small").Want(`{ b: cacheBuckets { name bytes evictions expirations } }`,
		`{"b":[{"name":"small","bytes":0,"evictions":1,"expirations":2}]}`)
}

func TestOneCallerInTheClusterGetsTheRefresh(t *testing.T) {
	t.Parallel()
	cluster := testcluster.Start(t, 3)
	root := cluster.Leader().As(t)
	root.Do(putEntry, entry(client.Variables{"key": "k", "value": "old", "staleAfter": "0s"}))
	var winners atomic.Int64
	var callers sync.WaitGroup
	for i := range 60 {
		callers.Go(func() {
			const claim = `mutation { c: claimCacheRefresh(key: "k", timeout: "1h") { version } }`
			got := root.On(cluster.Nodes[i%3]).Do(claim)
			if string(got.Data) == `{"c":{"version":1}}` {
				winners.Add(1)
			}
		})
	}
	callers.Wait()
	if winners.Load() != 1 {
		t.Errorf("%d callers got the claim", winners.Load())
	}
}

func TestADeleteByPrefixPassesMoreThanOneCommitHolds(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	for part := range 25 {
		var steps []client.Variables
		for i := range 100 {
			entry := client.Variables{"key": fmt.Sprint(min(part, 1), "/", part, "/", i), "value": ""}
			steps = append(steps, client.Variables{"putCacheEntry": entry})
		}
		root.Do(`mutation ($steps: [TransactionStep!]!) { transact(steps: $steps) { cursor } }`, client.Variables{"steps": steps})
	}
	for range 2 {
		root.With("Idempotency-Key", "1").Want(`mutation { n: deleteCacheEntries(prefix: "1/") }`, `{"n":2400}`)
	}
	root.Want(`{ b: cacheBuckets { entries } }`, `{"b":[{"entries":100}]}`)
}

func TestATransactionSpansTheCacheAndRankings(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	const steps = `mutation ($version: Long!) { t: transact(steps: [{incrementCacheEntry: {key: "n", by: 2}},
		{putCacheEntry: {key: "k", value: "v"}}, {deleteCacheEntry: {key: "k"}},
		{addToScore: {board: "b", member: "m", by: 5}}, {vote: {board: "b", member: "m", voter: "v"}},
		{checkCacheEntry: {key: "n", version: $version}}]) { counters } }`
	root.Fails(steps, fault.Conflict, "checkCacheEntry", client.Variables{"version": 7})
	root.Key("cache:write").Fails(steps, fault.Forbidden, "rankings:write", client.Variables{"version": 1})
	root.Want(steps, `{"t":{"counters":[2,5,6]}}`, client.Variables{"version": 1})
}

func TestAScopeCoversOneBucketOrBoard(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	root.Do(`mutation { putCacheBucket(input: {name: "mine"}) { name } a: putRanking(name: "mine") { name }
		b: putRanking(name: "theirs") { name } }`)
	key := root.Key("cache:write:mine", "rankings:write:mine")
	key.Want(`{ cacheBuckets { name } rankings { nodes { name } } }`,
		`{"cacheBuckets":[{"name":"mine"}],"rankings":{"nodes":[{"name":"mine"}]}}`)
	for _, operation := range []string{
		`{ cacheEntry(key: "k") { value } }`, `mutation { deleteCacheEntries(prefix: "") }`,
		`mutation { putCacheBucket(input: {name: "mine"}) { name } }`,
		`{ ranking(name: "theirs") { size } }`, `mutation { addToScore(input: {board: "theirs", member: "m"}) }`,
		`{ _entities(representations: [{__typename: "CacheEntry", bucket: "default", key: "k"}]) { __typename } }`,
		`{ _entities(representations: [{__typename: "Ranking", name: "theirs"}]) { __typename } }`,
	} {
		key.Fails(operation, fault.Forbidden, "")
	}
}

func TestOneRequestHoldsOnlySoManyValues(t *testing.T) {
	t.Parallel()
	root := testcluster.Start(t, 1, testcluster.MemoryLimit(256<<20)).Nodes[0].As(t)
	root.Do(`mutation ($v: String) { putCacheEntry(input: {key: "k", value: $v}) { version } }`,
		client.Variables{"v": strings.Repeat("x", 1<<20)})
	root.Fails(`query ($k: [String!]!) { a: cacheEntries(keys: $k) { version } b: cacheEntries(keys: $k) { version } }`,
		fault.LimitExceeded, "128 MiB of memory", client.Variables{"k": slices.Repeat([]string{"k"}, 70)})
}

func TestAPlainTouchTakesTheLifetimesThatTheBucketHas(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	root.Do(`mutation { putCacheBucket(input: {name: "default", staleAfter: "1h"}) { name }
		putCacheEntry(input: {key: "k", value: "", staleAfter: "0s", expiresAt: "2100-01-01T00:00:00Z"}) { version }
		touchCacheEntry(key: "k") }`)
	root.Want(`{ e: cacheEntry(key: "k") { stale expiresAt } }`, `{"e":{"stale":false,"expiresAt":"2100-01-01T00:00:00Z"}}`)
}
