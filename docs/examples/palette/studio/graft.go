package studio

import (
	"context"
	"encoding/json"
	"iter"
	"time"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
)

const (
	topic     = "swatches"
	keyPrefix = "swatch/" // a swatch's cache key is this prefix and the upload's id

	// requestTimeout must be longer than the 20 seconds for which dequeue waits.
	requestTimeout = 30 * time.Second
)

// Graft sends the palette's operations to Graft. They are plain GraphQL over HTTP, authorized by an API key.
type Graft struct {
	Client client.Client
	// Namespace is the queue namespace for jobs, and Bucket is the cache bucket for swatches.
	Namespace, Bucket string
}

// job is an item that the queue has delivered. Its payload is the id of an upload.
type job struct {
	Receipt string
	Item    struct{ Payload string }
}

// Check returns an error unless the API key can read both the queue and the cache.
func (g Graft) Check(ctx context.Context) error {
	return g.do(ctx, `query ($namespace: String!, $topic: String!, $bucket: String!, $key: String!) {
		queueItems(namespace: $namespace, topic: $topic, first: 1) { __typename }
		cacheEntry(bucket: $bucket, key: $key, peek: true) { __typename }
	}`, client.Variables{"namespace": g.Namespace, "topic": topic, "bucket": g.Bucket, "key": keyPrefix}, new(any))
}

// enqueue adds a job for an upload. uniqueKey makes it do nothing if that job is already in the queue. checkCacheEntry
// makes it do nothing if a worker has just stored the result: version 0 means that the entry must not exist.
func (g Graft) enqueue(ctx context.Context, id string) error {
	variables := client.Variables{
		"bucket":    g.Bucket,
		"key":       keyPrefix + id,
		"namespace": g.Namespace,
		"topic":     topic,
		"id":        id,
	}
	err := g.do(ctx, `mutation ($bucket: String!, $key: String!, $namespace: String!, $topic: String!, $id: JSON!) {
		transact(steps: [
			{checkCacheEntry: {bucket: $bucket, key: $key, version: 0}}
			{enqueue: {namespace: $namespace, items: [{topic: $topic, payload: $id, uniqueKey: $key}]}}
		]) { cursor }
	}`, variables, new(any))
	if fault.CodeOf(err) == fault.Conflict {
		return nil
	}
	return err
}

// dequeue waits up to 20 seconds for a job, and returns nil if none comes.
func (g Graft) dequeue(ctx context.Context) (*job, error) {
	var data struct{ Dequeue []*job }
	err := g.do(ctx, `mutation ($namespace: String!, $topic: String!) {
		dequeue(namespace: $namespace, topics: [$topic], wait: "20s", lease: "30s") { receipt item { payload } }
	}`, client.Variables{"namespace": g.Namespace, "topic": topic}, &data)
	if err != nil || len(data.Dequeue) == 0 {
		return nil, err
	}
	return data.Dequeue[0], nil
}

// finish stores a result and acknowledges its job in one commit, so neither happens without the other.
func (g Graft) finish(ctx context.Context, done *job, result Result) error {
	value, err := json.Marshal(result)
	if err != nil {
		return err
	}
	variables := client.Variables{
		"bucket":  g.Bucket,
		"key":     keyPrefix + done.Item.Payload,
		"value":   string(value),
		"receipt": done.Receipt,
	}
	return g.do(ctx, `mutation ($bucket: String!, $key: String!, $value: String!, $receipt: ID!) {
		transact(steps: [
			{putCacheEntry: {bucket: $bucket, key: $key, value: $value}}
			{ack: [$receipt]}
		]) { cursor }
	}`, variables, new(any))
}

// cached returns an upload's result from the cache, or nil if the cache does not have it.
func (g Graft) cached(ctx context.Context, id string) (*Result, error) {
	var data struct{ CacheEntry *struct{ Value string } }
	err := g.do(ctx, `query ($bucket: String!, $key: String!) {
		cacheEntry(bucket: $bucket, key: $key) { value }
	}`, client.Variables{"bucket": g.Bucket, "key": keyPrefix + id}, &data)
	if err != nil || data.CacheEntry == nil {
		return nil, err
	}
	var result *Result
	err = json.Unmarshal([]byte(data.CacheEntry.Value), &result)
	return result, err
}

// watch subscribes to the cache entry of an upload. It yields nil as soon as the subscription has started, and again
// whenever the entry may have changed. It yields an error if the subscription fails.
func (g Graft) watch(ctx context.Context, id string) iter.Seq[error] {
	request := client.Request{
		Query:     `subscription ($key: String!) { changes(kinds: [CACHE_ENTRY], keyPrefix: $key) { cursor } }`,
		Variables: client.Variables{"key": g.Bucket + "/" + keyPrefix + id},
	}
	return func(yield func(error) bool) {
		for event, err := range g.Client.Subscribe(ctx, request) {
			if err == nil {
				err = event.Err()
			}
			if !yield(unavailable(err)) {
				return
			}
		}
	}
}

func (g Graft) do(ctx context.Context, operation string, variables client.Variables, data any) error {
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	return unavailable(g.Client.Query(ctx, operation, variables, data))
}

// unavailable changes the code of an error from Graft to UNAVAILABLE. The original code, such as FORBIDDEN, is about
// the palette's API key and would mislead the palette's caller. A conflict keeps its code, because enqueue checks for
// it.
func unavailable(err error) error {
	if err == nil || fault.CodeOf(err) == fault.Conflict {
		return err
	}
	return fault.New(fault.Unavailable, "the palette cannot use Graft: %v", err)
}
