package main

import (
	"context"
	"errors"
	"fmt"
	"os/exec"

	etcd "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
)

// startEtcd starts three members with their default settings, and returns a client of each, the leader's first.
func startEtcd(ctx context.Context, lab *lab) (clients []*etcd.Client, _ error) {
	const size = 3
	program, buildErr := lab.build(ctx, "etcd", ".", "go.etcd.io/etcd/server/v3")
	addresses, err := freeAddresses(2 * size)
	if err := errors.Join(buildErr, err); err != nil {
		return nil, err
	}
	members := fmt.Sprintf("n0=http://%s,n1=http://%s,n2=http://%s", addresses[size], addresses[size+1], addresses[size+2])
	for i := range size {
		dir, err := lab.data()
		if err != nil {
			return nil, err
		}
		url, peerURL := "http://"+addresses[i], "http://"+addresses[size+i]
		if err := lab.serve(exec.Command(program, "--name", fmt.Sprint("n", i), "--data-dir", dir, "--initial-cluster", members, "--log-level", "error",
			"--listen-client-urls", url, "--advertise-client-urls", url, "--listen-peer-urls", peerURL, "--initial-advertise-peer-urls", peerURL)); err != nil {
			return nil, err
		}
	}
	for i, address := range addresses[:size] {
		client, err := etcd.New(etcd.Config{Endpoints: []string{address}, Logger: zap.NewNop()})
		if err != nil {
			return nil, err
		}
		lab.onClear(func() { client.Close() })
		clients = append(clients, client)
		if err := eventually(ctx, func(ctx context.Context) error {
			if _, err := client.Get(ctx, "ready"); err != nil {
				return err
			}
			status, err := client.Status(ctx, address)
			if err == nil && status.Leader == status.Header.MemberId {
				clients[0], clients[i] = client, clients[0]
			}
			return err
		}); err != nil {
			return nil, err
		}
	}
	return clients, nil
}
