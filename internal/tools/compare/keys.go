package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"
)

// store is a key-value store on three nodes. Each worker always uses the same node.
type store struct {
	put func(ctx context.Context, worker int, key, value string) error
	get func(ctx context.Context, worker int, key string) (string, error)
	// watch subscribes to changes on a follower, and calls onChange with the key of each. It returns once the
	// subscription has started, with the number of a worker that uses the leader.
	watch func(ctx context.Context, onChange func(key string)) (leaderWorker int, err error)
}

// againstEtcd completes a workload with Graft and etcd as its systems. prepare returns the step for either store.
func againstEtcd(w workload, prepare func(context.Context, store) (step, error)) workload {
	newSystem := func(name string, start func(context.Context, *testbed) (store, error)) system {
		return system{name, func(ctx context.Context, bed *testbed) (step, error) {
			s, err := start(ctx, bed)
			if err != nil {
				return nil, err
			}
			return prepare(ctx, s)
		}}
	}
	w.graft = newSystem("Graft", graftStore)
	w.peer = newSystem("etcd", etcdStore)
	return w
}

const storeKeys = 100_000

func keyOf(n int) string { return fmt.Sprint("key-", n) }

// writeWorkload has each worker write one random key at a time.
func writeWorkload() workload {
	values := randomPayloads()
	w := workload{name: "write", unit: "writes", workers: 64, restartEachRound: true}
	return againstEtcd(w, func(_ context.Context, s store) (step, error) {
		return func(ctx context.Context, worker int) (int, error) {
			return 1, s.put(ctx, worker, keyOf(rand.IntN(storeKeys)), values[rand.IntN(len(values))])
		}, nil
	})
}

// readWorkload has each worker read one random key at a time. The reads are linearizable.
func readWorkload() workload {
	values := randomPayloads()
	valueOf := func(n int) string { return values[n%len(values)] }
	w := workload{name: "read", unit: "reads", workers: 64}
	return againstEtcd(w, func(ctx context.Context, s store) (step, error) {
		err := inParallel(storeKeys, w.workers, func(n int) error { return s.put(ctx, n, keyOf(n), valueOf(n)) })
		if err != nil {
			return nil, err
		}
		return func(ctx context.Context, worker int) (int, error) {
			n := rand.IntN(storeKeys)
			value, err := s.get(ctx, worker, keyOf(n))
			if err != nil {
				return 0, err
			}
			if value != valueOf(n) {
				return 0, fmt.Errorf("%s has the value %q", keyOf(n), value)
			}
			return 1, nil
		}, nil
	})
}

// watchWorkload measures the time from sending a write to the leader until a subscriber on a follower receives it.
func watchWorkload() workload {
	w := workload{name: "watch", unit: "changes", workers: 64, stepsPerSecond: 1000, restartEachRound: true}
	value := randomPayloads()[0]
	return againstEtcd(w, func(ctx context.Context, s store) (step, error) {
		var waiting sync.Map // from a key to the channel that is closed when the key's change arrives
		leaderWorker, err := s.watch(ctx, func(key string) {
			if arrived, ok := waiting.LoadAndDelete(key); ok {
				close(arrived.(chan struct{}))
			}
		})
		if err != nil {
			return nil, err
		}

		return func(ctx context.Context, worker int) (int, error) {
			key := fmt.Sprint("key-", worker, "-", rand.Uint32())
			arrived := make(chan struct{})
			waiting.Store(key, arrived)

			// The step does not wait for the write's answer, which may come later than the change.
			failed := make(chan error, 1)
			go func() {
				if err := s.put(ctx, leaderWorker, key, value); err != nil {
					failed <- err
				}
			}()
			select {
			case <-arrived:
				return 1, nil
			case err := <-failed:
				return 0, err
			case <-time.After(time.Minute):
				return 0, fmt.Errorf("the change of %s has not come", key)
			}
		}, nil
	})
}
