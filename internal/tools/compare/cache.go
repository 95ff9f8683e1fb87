package main

import (
	"bytes"
	"context"
	"fmt"
	"math/rand/v2"
	"net"
	"os/exec"
	"time"

	"github.com/bradfitz/gomemcache/memcache"
)

const (
	cacheKeys    = 100_000
	cacheWorkers = 64
)

// cacheWorkload has each worker get one random key at a time by the memcached protocol. There is one server, and
// each worker has its own connection.
func cacheWorkload() workload {
	return workload{
		name:    "cache",
		unit:    "gets",
		workers: cacheWorkers,
		graft:   system{"Graft", graftCache},
		peer:    system{"memcached", memcachedCache},
	}
}

func graftCache(ctx context.Context, bed *testbed) (step, error) {
	address, err := freeAddress()
	if err != nil {
		return nil, err
	}
	if _, err := startGraft(ctx, bed, 1, "cache:write", "--memcached", address); err != nil {
		return nil, err
	}
	return fillCache(ctx, address)
}

func memcachedCache(ctx context.Context, bed *testbed) (step, error) {
	address, err := freeAddress()
	if err != nil {
		return nil, err
	}
	host, port, _ := net.SplitHostPort(address)
	if err := bed.serve(exec.Command("memcached", "-l", host, "-p", port, "-m", "256", "-u", "nobody")); err != nil {
		return nil, err
	}
	return fillCache(ctx, address)
}

// fillCache stores the keys in a server, and returns a step that gets a random key and checks its value.
func fillCache(ctx context.Context, address string) (step, error) {
	client := memcache.New(address)
	client.MaxIdleConns = 1024
	client.Timeout = time.Minute
	if err := eventually(ctx, func(context.Context) error { return client.Ping() }); err != nil {
		return nil, err
	}

	items := make([]memcache.Item, cacheKeys)
	for i := range items {
		items[i] = memcache.Item{Key: keyOf(i), Value: fmt.Appendf(nil, "%0*d", payloadBytes, i)}
	}
	if err := inParallel(len(items), cacheWorkers, func(i int) error { return client.Set(&items[i]) }); err != nil {
		return nil, err
	}

	return func(context.Context, int) (int, error) {
		want := &items[rand.IntN(len(items))]
		got, err := client.Get(want.Key)
		if err != nil {
			return 0, err
		}
		if !bytes.Equal(got.Value, want.Value) {
			return 0, fmt.Errorf("%s has another value", want.Key)
		}
		return 1, nil
	}, nil
}
