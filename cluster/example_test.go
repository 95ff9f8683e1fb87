package cluster_test

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"net"
	"os"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/engine/kv"
)

// This example founds a cluster of one node, writes a host, and reads the host back.
func Example() {
	const rootToken = "an-example-root-token-of-32-characters-or-more"
	ctx, cancel := context.WithTimeout(context.Background(), time.Minute)
	defer cancel()

	dir, err := os.MkdirTemp("", "graft-example")
	panicOn(err)
	defer os.RemoveAll(dir)
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	panicOn(err)

	node, err := cluster.Start(ctx, cluster.Config{
		Dir:       dir,
		Listener:  listener,
		Address:   listener.Addr().String(),
		RootToken: rootToken,
		Handlers:  hosts.Handlers(),
		Logger:    slog.New(slog.DiscardHandler),
		// This node accepts no token other than the root token.
		Identify: func(kv.Getter, string, time.Time) (access.Caller, error) {
			return access.Caller{}, cluster.ErrUnknownToken
		},
	})
	panicOn(err)
	defer node.Close()

	// Each request gets a session of its own. Authenticate waits until the cluster has been founded.
	pass, err := node.Authenticate(ctx, access.Credentials{Token: rootToken})
	panicOn(err)
	session, err := pass.Begin(cluster.Options{})
	panicOn(err)

	put := hosts.PutHost{
		HostEdit: hosts.HostEdit{Name: "web-1"},
		Config:   json.RawMessage(`{"port":8080}`),
	}
	written, err := cluster.Write(ctx, session, put)
	panicOn(err)
	fmt.Println("wrote version", written.Version)

	host, err := cluster.Read(ctx, session, hosts.ReadHosts(), func(r kv.Reader) (*hosts.Host, error) {
		return hosts.Read(r).Host("web-1"), nil
	})
	panicOn(err)
	fmt.Println("read", host.Name, string(host.Config))

	// Output:
	// wrote version 1
	// read web-1 {"port":8080}
}

func panicOn(err error) {
	if err != nil {
		panic(err)
	}
}
