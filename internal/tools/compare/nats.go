package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
)

// startJetStream starts three NATS servers that sync every write to disk, as Graft does, and returns a client of each.
func startJetStream(ctx context.Context, bed *testbed) ([]jetstream.JetStream, error) {
	const size = 3
	program, err := bed.build(ctx, "nats-server", ".", "github.com/nats-io/nats-server/v2")
	if err != nil {
		return nil, err
	}
	addresses, err := freeAddresses(2 * size)
	if err != nil {
		return nil, err
	}
	for i := range size {
		dir, err := bed.dataDir()
		if err != nil {
			return nil, err
		}
		config := fmt.Appendf(nil, `server_name: n%d
			listen: %q
			jetstream { store_dir: %q, sync_interval: always }
			cluster { name: compare, listen: %q, routes: ["nats://%s", "nats://%s", "nats://%s"] }
			`, i, addresses[i], dir, addresses[size+i], addresses[size], addresses[size+1], addresses[size+2])
		file := filepath.Join(dir, "nats.conf")
		if err := os.WriteFile(file, config, 0o600); err != nil {
			return nil, err
		}
		if err := bed.serve(exec.Command(program, "-c", file)); err != nil {
			return nil, err
		}
	}
	return connectToJetStream(ctx, bed, addresses[:size])
}

// connectToJetStream waits until each server accepts connections, and returns a client of each.
func connectToJetStream(ctx context.Context, bed *testbed, addresses []string) ([]jetstream.JetStream, error) {
	var clients []jetstream.JetStream
	for _, address := range addresses {
		err := eventually(ctx, func(context.Context) error {
			conn, err := nats.Connect("nats://" + address)
			if err != nil {
				return err
			}
			bed.onTearDown(conn.Close)
			client, err := jetstream.New(conn)
			clients = append(clients, client)
			return err
		})
		if err != nil {
			return nil, err
		}
	}
	return clients, nil
}
