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
	keyPrefix = "swatch/"
)

// Graft has every operation that the palette sends. They are plain GraphQL over HTTP, with an API key.
type Graft struct {
	Client client.Client
	// Namespace is that of the queue, and Bucket that of the cache.
	Namespace, Bucket string
}

// job is a delivery whose payload is the id of an upload.
type job struct {
	Receipt string
	Item    struct{ Payload string }
}

// Check fails unless the key can read both the queue and the cache.
func (g Graft) Check(ctx context.Context) error {
	return g.do(ctx, `query ($namespace: String!, $topic: String!, $bucket: String!, $key: String!) {
		queueItems(namespace: $namespace, topic: $topic, first: 1) { __typename }
		cacheEntry(bucket: $bucket, key: $key, peek: true) { __typename }
	}`, client.Variables{"namespace": g.Namespace, "topic": topic, "bucket": g.Bucket, "key": keyPrefix}, new(any))
}

// enqueue adds a job, unless the upload has one already, or its result has just come.
func (g Graft) enqueue(ctx context.Context, id string) error {
	err := g.do(ctx, `mutation ($bucket: String!, $key: String!, $namespace: String!, $topic: String!, $id: JSON!) {
		transact(steps: [
			{checkCacheEntry: {bucket: $bucket, key: $key, version: 0}}
			{enqueue: {namespace: $namespace, items: [{topic: $topic, payload: $id, uniqueKey: $key}]}}
		]) { cursor }
	}`, client.Variables{"bucket": g.Bucket, "key": keyPrefix + id, "namespace": g.Namespace, "topic": topic, "id": id}, new(any))
	if fault.CodeOf(err) == fault.Conflict {
		return nil
	}
	return err
}

// dequeue waits a while for a job, and returns nil if none comes.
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
	return g.do(ctx, `mutation ($bucket: String!, $key: String!, $value: String!, $receipt: ID!) {
		transact(steps: [
			{putCacheEntry: {bucket: $bucket, key: $key, value: $value}}
			{ack: [$receipt]}
		]) { cursor }
	}`, client.Variables{"bucket": g.Bucket, "key": keyPrefix + done.Item.Payload, "value": string(value), "receipt": done.Receipt}, new(any))
}

// cached returns nil if the cache has no result for an upload.
func (g Graft) cached(ctx context.Context, id string) (result *Result, err error) {
	var data struct{ CacheEntry *struct{ Value string } }
	err = g.do(ctx, `query ($bucket: String!, $key: String!) {
		cacheEntry(bucket: $bucket, key: $key) { value }
	}`, client.Variables{"bucket": g.Bucket, "key": keyPrefix + id}, &data)
	if err == nil && data.CacheEntry != nil {
		err = json.Unmarshal([]byte(data.CacheEntry.Value), &result)
	}
	return result, err
}

// watch yields as soon as it is subscribed, and then whenever an upload's result may have changed.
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
	ctx, cancel := context.WithTimeout(ctx, 30*time.Second)
	defer cancel()
	return unavailable(g.Client.Query(ctx, operation, variables, data))
}

// unavailable replaces the code of Graft's error, which is about the palette's key and not its
// caller's. A conflict is left for enqueue to see.
func unavailable(err error) error {
	if err == nil || fault.CodeOf(err) == fault.Conflict {
		return err
	}
	return fault.New(fault.Unavailable, "the palette cannot use Graft: %v", err)
}
