package main

import (
	"context"
	"fmt"
	"os/exec"

	etcd "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
)

// startEtcd starts three members with the default settings, and returns a client of each. The leader's client is
// the first.
func startEtcd(ctx context.Context, bed *testbed) ([]*etcd.Client, error) {
	const size = 3
	program, err := bed.build(ctx, "etcd", ".", "go.etcd.io/etcd/server/v3")
	if err != nil {
		return nil, err
	}
	addresses, err := freeAddresses(2 * size)
	if err != nil {
		return nil, err
	}
	peers := addresses[size:]

	members := fmt.Sprintf("n0=http://%s,n1=http://%s,n2=http://%s", peers[0], peers[1], peers[2])
	for i := range size {
		dir, err := bed.dataDir()
		if err != nil {
			return nil, err
		}
		clientURL := "http://" + addresses[i]
		peerURL := "http://" + peers[i]
		member := exec.Command(program,
			"--name", fmt.Sprint("n", i), "--data-dir", dir, "--initial-cluster", members, "--log-level", "error",
			"--listen-client-urls", clientURL, "--advertise-client-urls", clientURL,
			"--listen-peer-urls", peerURL, "--initial-advertise-peer-urls", peerURL)
		if err := bed.serve(member); err != nil {
			return nil, err
		}
	}
	return connectToEtcd(ctx, bed, addresses[:size])
}

// connectToEtcd waits until each member serves reads, and returns a client of each. The leader's client is the first.
func connectToEtcd(ctx context.Context, bed *testbed, addresses []string) ([]*etcd.Client, error) {
	var clients []*etcd.Client
	for i, address := range addresses {
		client, err := etcd.New(etcd.Config{Endpoints: []string{address}, Logger: zap.NewNop()})
		if err != nil {
			return nil, err
		}
		bed.onTearDown(func() { client.Close() })
		clients = append(clients, client)

		var status *etcd.StatusResponse
		err = eventually(ctx, func(ctx context.Context) (err error) {
			if _, err := client.Get(ctx, "ready"); err != nil {
				return err
			}
			status, err = client.Status(ctx, address)
			return err
		})
		if err != nil {
			return nil, err
		}
		if status.Leader == status.Header.MemberId {
			clients[0], clients[i] = clients[i], clients[0]
		}
	}
	return clients, nil
}
