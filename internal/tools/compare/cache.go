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

const cacheKeys, cacheWorkers = 100_000, 64

// cacheWork has each worker get one random key at a time, over a connection of its own to one server.
func cacheWork() work {
	return work{name: "cache", unit: "gets", workers: cacheWorkers, graft: side{"Graft", graftCache}, peer: side{"memcached", memcachedCache}}
}

func graftCache(ctx context.Context, lab *lab) (step, error) {
	port, err := freeAddresses(1)
	if err == nil {
		_, err = startGraft(ctx, lab, 1, "cache:write", "--memcached", port[0])
	}
	if err != nil {
		return nil, err
	}
	return getter(ctx, port[0])
}

func memcachedCache(ctx context.Context, lab *lab) (step, error) {
	address, err := freeAddresses(1)
	if err != nil {
		return nil, err
	}
	host, port, _ := net.SplitHostPort(address[0])
	if err := lab.serve(exec.Command("memcached", "-l", host, "-p", port, "-m", "256", "-u", "nobody")); err != nil {
		return nil, err
	}
	return getter(ctx, address[0])
}

// getter fills a server, and returns a step that checks what it gets.
func getter(ctx context.Context, address string) (step, error) {
	client := memcache.New(address)
	client.MaxIdleConns, client.Timeout = 1024, time.Minute
	if err := eventually(ctx, func(context.Context) error { return client.Ping() }); err != nil {
		return nil, err
	}
	items := make([]memcache.Item, cacheKeys)
	for i := range items {
		items[i] = memcache.Item{Key: keyOf(i), Value: fmt.Appendf(nil, "%0*d", payloadBytes, i)}
	}
	return func(context.Context, int) (int, error) {
		want := &items[rand.IntN(len(items))]
		got, err := client.Get(want.Key)
		if err == nil && !bytes.Equal(got.Value, want.Value) {
			err = fmt.Errorf("%s has another value", want.Key)
		}
		return 1, err
	}, inParallel(len(items), cacheWorkers, func(i int) error { return client.Set(&items[i]) })
}
