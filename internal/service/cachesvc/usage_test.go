package cachesvc_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/testing/testcluster"
)

const put = `mutation ($key: String!) { putCacheEntry(input: {key: $key, value: "v"}) { version } }`

func TestAKeyThatIsHotOnlyOnAFollowerStays(t *testing.T) {
	t.Parallel()
	cluster := testcluster.Start(t, 3)
	leader := cluster.Leader()
	root, follower := leader.As(t), cluster.Running(leader)[0].As(t, "Graft-Consistency", "local")
	root.Do(`mutation { putCacheBucket(input: {name: "default", maxBytes: 30000}) { name } }`)
	root.Do(put, client.Variables{"key": "cold"})
	follower = follower.With("Graft-After", root.Do(put, client.Variables{"key": "k"}).Extensions.Cursor)
	for i := range 1000 { // more than three times as many entries as the bucket holds
		follower.Want(read, `{"e":{"value":"v","stale":false}}`)
		root.Do(put, client.Variables{"key": fmt.Sprint(i)})
	}
	for _, n := range cluster.Nodes {
		n.As(t).Want(`{ e: cacheEntries(keys: ["k", "cold", "0", "999"]) { key } }`, `{"e":[{"key":"k"},null,null,{"key":"999"}]}`)
	}
	root.Want(`mutation { v: verifyCluster { ok } }`, `{"v":{"ok":true}}`)
}

func TestReadsWriteNextToNothingToTheLog(t *testing.T) {
	t.Parallel()
	n := testcluster.One(t)
	root := n.As(t)
	root.Do(`mutation { putCacheBucket(input: {name: "default", maxBytes: 12000}) { name } }`)
	var keys []string
	for i := range 100 {
		keys = append(keys, fmt.Sprint(i))
		root.Do(put, client.Variables{"key": keys[i]})
	}
	before := n.Metric("graft_raft_applied_index")
	for range 20 {
		for _, key := range keys {
			root.Do(`query ($key: String!) { cacheEntry(key: $key) { value } }`, client.Variables{"key": key})
		}
	}
	if entries := n.Metric("graft_raft_applied_index") - before; entries > 20 {
		t.Errorf("2,000 reads took %d entries", entries)
	}
}

func TestARetryWithAnIdempotencyKeyIsTheSameWriteWhateverWasReadBetween(t *testing.T) {
	t.Parallel()
	root := testcluster.One(t).As(t)
	root.Do(`mutation { putCacheBucket(input: {name: "default", maxBytes: 1024}) { name } }`)
	root.Do(`mutation ($v: String) { putCacheEntry(input: {key: "k", value: $v}) { version } }`, client.Variables{"v": strings.Repeat("x", 600)})
	once := root.With("Idempotency-Key", "1")
	first := once.Text(put, "putCacheEntry.version", client.Variables{"key": "other"})
	root.Do(read)
	if again := once.Text(put, "putCacheEntry.version", client.Variables{"key": "other"}); again != first {
		t.Errorf("the versions are %s and %s", first, again)
	}
}
