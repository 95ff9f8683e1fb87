package main

import (
	"bufio"
	"bytes"
	"context"
	"fmt"
	"net/http"

	"github.com/tidwall/gjson"
	etcd "go.etcd.io/etcd/client/v3"
)

// graftStore is the cache, over GraphQL with Go's HTTP client.
func graftStore(ctx context.Context, lab *lab) (store, error) {
	cluster, err := startGraft(ctx, lab, 3, "cache:write")
	return store{
		put: func(ctx context.Context, worker int, key, value string) error {
			_, err := cluster.do(ctx, worker, []byte(`{"query":"mutation ($k: String!, $v: String) { putCacheEntry(input: {key: $k, value: $v}) { version } }","variables":{"k":"`+key+`","v":"`+value+`"}}`))
			return err
		},
		get: func(ctx context.Context, worker int, key string) (string, error) {
			data, err := cluster.do(ctx, worker, []byte(`{"query":"query ($k: String!) { e: cacheEntry(key: $k) { value } }","variables":{"k":"`+key+`"}}`))
			return data.Get("e.value").Str, err
		},
		watch: func(ctx context.Context, hear func(string)) (int, error) {
			leader, err := cluster.leader(ctx)
			if err != nil {
				return 0, err
			}
			return leader, cluster.subscribe(ctx, lab, leader+1, `subscription { c: changes { changes { key after } } }`, func(data gjson.Result) {
				for _, key := range data.Get("c.changes.#.key").Array() {
					hear(key.Str[len("default/"):])
				}
			})
		},
	}, err
}

// subscribe returns after the first of the server-sent events, and goes on until the lab is cleared.
func (c *graftCluster) subscribe(ctx context.Context, lab *lab, worker int, query string, hear func(gjson.Result)) error {
	r, err := http.NewRequestWithContext(ctx, http.MethodPost, "http://"+c.addresses[worker%len(c.addresses)]+"/graphql", bytes.NewReader(request(query)))
	if err != nil {
		return err
	}
	r.Header = http.Header{"Content-Type": {"application/json"}, "Accept": {"text/event-stream"}, "Authorization": {"Bearer " + c.token}}
	response, err := c.http.Do(r)
	if err != nil {
		return err
	}
	lab.onClear(func() { response.Body.Close() })
	lines := bufio.NewReader(response.Body)
	next := func() error {
		for {
			line, err := lines.ReadBytes('\n')
			if event, is := bytes.CutPrefix(line, []byte("data:")); is || err != nil {
				hear(gjson.GetBytes(event, "data"))
				return err
			}
		}
	}
	if err := next(); err != nil {
		return fmt.Errorf("subscribe: %s: %w", response.Status, err)
	}
	go func() {
		for err := error(nil); err == nil; {
			err = next()
		}
	}()
	return nil
}

// etcdStore uses etcd's own client, over gRPC and with no token.
func etcdStore(ctx context.Context, lab *lab) (store, error) {
	clients, err := startEtcd(ctx, lab)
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
		watch: func(ctx context.Context, hear func(string)) (int, error) {
			changes := clients[1].Watch(ctx, "key-", etcd.WithPrefix(), etcd.WithCreatedNotify())
			created := <-changes
			go func() {
				for batch := range changes {
					for _, event := range batch.Events {
						hear(string(event.Kv.Key))
					}
				}
			}()
			return 0, created.Err()
		},
	}, err
}
