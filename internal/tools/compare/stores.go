package main

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"net/http"
	"strings"

	"github.com/tidwall/gjson"
	etcd "go.etcd.io/etcd/client/v3"
)

// graftStore starts Graft, and uses its cache as the store, through GraphQL and Go's HTTP client.
func graftStore(ctx context.Context, bed *testbed) (store, error) {
	const (
		put   = `mutation ($k: String!, $v: String) { putCacheEntry(input: {key: $k, value: $v}) { version } }`
		get   = `query ($k: String!) { e: cacheEntry(key: $k) { value } }`
		watch = `subscription { c: changes { changes { key after } } }`
	)
	cluster, err := startGraft(ctx, bed, 3, "cache:write")
	if err != nil {
		return store{}, err
	}
	return store{
		put: func(ctx context.Context, worker int, key, value string) error {
			body := []byte(`{"query":"` + put + `","variables":{"k":"` + key + `","v":"` + value + `"}}`)
			_, err := cluster.do(ctx, worker, body)
			return err
		},
		get: func(ctx context.Context, worker int, key string) (string, error) {
			data, err := cluster.do(ctx, worker, []byte(`{"query":"`+get+`","variables":{"k":"`+key+`"}}`))
			return data.Get("e.value").Str, err
		},
		watch: func(ctx context.Context, onChange func(string)) (int, error) {
			leader, err := cluster.leader(ctx)
			if err != nil {
				return 0, err
			}
			follower := leader + 1
			return leader, cluster.subscribe(ctx, bed, follower, watch, func(data gjson.Result) {
				for _, key := range data.Get("c.changes.#.key").Array() {
					onChange(strings.TrimPrefix(key.Str, "default/")) // the feed puts the bucket before the key
				}
			})
		},
	}, nil
}

// subscribe starts a subscription by server-sent events on a worker's node, and calls onEvent with the data of each
// event. It returns after the first event. The subscription continues until the testbed is torn down.
func (c *graftCluster) subscribe(
	ctx context.Context, bed *testbed, worker int, query string, onEvent func(gjson.Result),
) error {
	url := "http://" + c.addressFor(worker) + "/graphql"
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, url, bytes.NewReader(requestBody(query)))
	if err != nil {
		return err
	}
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("Accept", "text/event-stream")
	request.Header.Set("Authorization", "Bearer "+c.token)
	response, err := c.http.Do(request)
	if err != nil {
		return err
	}
	bed.onTearDown(func() { response.Body.Close() })

	stream := bufio.NewReader(response.Body)
	first, err := readEvent(stream)
	if err != nil {
		return fmt.Errorf("subscribe: %s: %w", response.Status, err)
	}
	onEvent(first)
	go func() {
		for {
			data, err := readEvent(stream)
			if err != nil {
				return
			}
			onEvent(data)
		}
	}()
	return nil
}

// readEvent returns the GraphQL data of the next server-sent event.
func readEvent(stream *bufio.Reader) (gjson.Result, error) {
	for {
		line, err := stream.ReadBytes('\n')
		if err != nil {
			return gjson.Result{}, err
		}
		if event, ok := bytes.CutPrefix(line, []byte("data:")); ok {
			return gjson.GetBytes(event, "data"), nil
		}
	}
}

// etcdStore starts etcd, and uses it through its own gRPC client, with no authentication.
func etcdStore(ctx context.Context, bed *testbed) (store, error) {
	clients, err := startEtcd(ctx, bed)
	if err != nil {
		return store{}, err
	}
	return store{
		put: func(ctx context.Context, worker int, key, value string) error {
			_, err := clients[worker%len(clients)].Put(ctx, key, value)
			return err
		},
		get: func(ctx context.Context, worker int, key string) (string, error) {
			response, err := clients[worker%len(clients)].Get(ctx, key)
			if err != nil || len(response.Kvs) == 0 {
				return "", err
			}
			return string(response.Kvs[0].Value), nil
		},
		watch: func(ctx context.Context, onChange func(string)) (int, error) {
			follower := clients[1]
			changes := follower.Watch(ctx, "key-", etcd.WithPrefix(), etcd.WithCreatedNotify())
			created := <-changes
			go func() {
				for batch := range changes {
					for _, event := range batch.Events {
						onChange(string(event.Kv.Key))
					}
				}
			}()
			return 0, created.Err()
		},
	}, nil
}
