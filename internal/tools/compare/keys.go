package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"
)

// store is three nodes that hold values by key. Each worker keeps to one of them.
type store struct {
	put func(ctx context.Context, worker int, key, value string) error
	get func(ctx context.Context, worker int, key string) (string, error)
	// watch hands hear the key of each change, as a follower tells of it. It returns once that has begun, with a worker of the leader.
	watch func(ctx context.Context, hear func(key string)) (int, error)
}

// againstEtcd gives a work its two sides.
func againstEtcd(w work, begin func(context.Context, store) (step, error)) work {
	on := func(name string, start func(context.Context, *lab) (store, error)) side {
		return side{name, func(ctx context.Context, lab *lab) (step, error) {
			s, err := start(ctx, lab)
			if err != nil {
				return nil, err
			}
			return begin(ctx, s)
		}}
	}
	w.graft, w.peer = on("Graft", graftStore), on("etcd", etcdStore)
	return w
}

const storeKeys = 100_000

func keyOf(n int) string { return fmt.Sprint("key-", n) }

// writeWork has each worker write one random key at a time.
func writeWork() work {
	values := payloads()
	return againstEtcd(work{name: "write", unit: "writes", workers: 64, anew: true}, func(_ context.Context, s store) (step, error) {
		return func(ctx context.Context, worker int) (int, error) {
			return 1, s.put(ctx, worker, keyOf(rand.IntN(storeKeys)), values[rand.IntN(len(values))])
		}, nil
	})
}

// readWork has each worker read one random key at a time, linearizably.
func readWork() work {
	const workers = 64
	values := payloads()
	return againstEtcd(work{name: "read", unit: "reads", workers: workers}, func(ctx context.Context, s store) (step, error) {
		return func(ctx context.Context, worker int) (int, error) {
			n := rand.IntN(storeKeys)
			value, err := s.get(ctx, worker, keyOf(n))
			if err == nil && value != values[n%len(values)] {
				err = fmt.Errorf("%s has the value %q", keyOf(n), value)
			}
			return 1, err
		}, inParallel(storeKeys, workers, func(n int) error { return s.put(ctx, n, keyOf(n), values[n%len(values)]) })
	})
}

// watchWork times a write to the leader, from when it is sent until a subscriber on a follower has it.
func watchWork() work {
	value := payloads()[0]
	return againstEtcd(work{name: "watch", unit: "changes", workers: 64, pace: 1000, anew: true}, func(ctx context.Context, s store) (step, error) {
		var waiting sync.Map
		leader, err := s.watch(ctx, func(key string) {
			if heard, ok := waiting.LoadAndDelete(key); ok {
				close(heard.(chan struct{}))
			}
		})
		return func(ctx context.Context, worker int) (int, error) {
			heard, written := make(chan struct{}), make(chan error, 1)
			key := fmt.Sprint("key-", worker, "-", rand.Uint32())
			waiting.Store(key, heard)
			go func() { // its answer may come after the change
				if err := s.put(ctx, leader, key, value); err != nil {
					written <- err
				}
			}()
			select {
			case <-heard:
				return 1, nil
			case err := <-written:
				return 0, err
			case <-time.After(time.Minute):
				return 0, fmt.Errorf("the change of %s has not come", key)
			}
		}, err
	})
}
