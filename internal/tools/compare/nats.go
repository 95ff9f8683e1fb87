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

// startJetStream starts three servers that sync every write, and returns a client of each.
func startJetStream(ctx context.Context, lab *lab) (clients []jetstream.JetStream, _ error) {
	const size = 3
	program, err := lab.build(ctx, "nats-server", ".", "github.com/nats-io/nats-server/v2")
	if err != nil {
		return nil, err
	}
	addresses, err := freeAddresses(2 * size)
	if err != nil {
		return nil, err
	}
	for i := range size {
		dir, err := lab.data()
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
		if err := lab.serve(exec.Command(program, "-c", file)); err != nil {
			return nil, err
		}
	}
	for _, address := range addresses[:size] {
		if err := eventually(ctx, func(context.Context) error {
			conn, err := nats.Connect("nats://" + address)
			if err != nil {
				return err
			}
			lab.onClear(conn.Close)
			client, err := jetstream.New(conn)
			clients = append(clients, client)
			return err
		}); err != nil {
			return nil, err
		}
	}
	return clients, nil
}
