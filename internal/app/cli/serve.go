package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"runtime"
	"strings"
	"syscall"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/cache"
	"github.com/graft/graft/internal/app/node"
	"github.com/graft/graft/internal/app/version"
	"github.com/graft/graft/internal/base/memory"
)

type serveCommand struct {
	Data            string     `env:"GRAFT_DATA" placeholder:"DIR" help:"The data directory. Default: ${data}, or ${data}-demo with --demo."`
	ID              string     `env:"GRAFT_ID" placeholder:"NAME" help:"The node's name in the cluster. By default one is made."`
	HTTP            string     `env:"GRAFT_HTTP" default:"${http}" help:"Where to listen for clients."`
	Raft            string     `env:"GRAFT_RAFT" default:"127.0.0.1:7401" help:"Where to listen for the other nodes."`
	Advertise       string     `env:"GRAFT_ADVERTISE" placeholder:"ADDR" help:"Where the other nodes reach this one, if not at --raft."`
	AdvertiseURL    string     `env:"GRAFT_ADVERTISE_URL" placeholder:"URL" help:"Where clients reach this node, for the cluster's status."`
	Join            string     `env:"GRAFT_JOIN" placeholder:"PEERS" help:"What graft cluster invite prints; or members' Raft addresses, separated by commas, with GRAFT_CLUSTER_SECRET set."`
	Replica         bool       `env:"GRAFT_REPLICA" help:"Join without a vote."`
	Demo            bool       `env:"GRAFT_DEMO" help:"Load sample data, keep it moving, and print links that are signed in."`
	Memcached       string     `env:"GRAFT_MEMCACHED" placeholder:"ADDR" help:"Serve a cache bucket in the memcached text protocol, such as at 127.0.0.1:11211."`
	MemcachedBucket string     `env:"GRAFT_MEMCACHED_BUCKET" default:"default" placeholder:"NAME" help:"That bucket."`
	MemcachedAuth   bool       `env:"GRAFT_MEMCACHED_AUTH" help:"Demand an API key there on loopback too. Elsewhere it is always demanded."`
	DNS             string     `env:"GRAFT_DNS" name:"dns" placeholder:"ADDR" help:"Answer DNS for hosts, tags and services, to anyone who reaches it, such as at 127.0.0.1:8600."`
	TLSCert         string     `env:"GRAFT_TLS_CERT" placeholder:"FILE" help:"Serve HTTPS with this PEM certificate chain. SIGHUP reloads it."`
	TLSKey          string     `env:"GRAFT_TLS_KEY" placeholder:"FILE" help:"The certificate's PEM key."`
	TrustedProxies  []string   `env:"GRAFT_TRUSTED_PROXIES" placeholder:"CIDR" help:"Addresses and networks, separated by commas, whose X-Forwarded-For says where a request came from."`
	DiskReserve     uint32     `env:"GRAFT_DISK_RESERVE" placeholder:"MIB" help:"Refuse writes when less than this many MiB are free. Default: 256, or a third of a small disk."`
	MemoryLimit     memorySize `env:"GRAFT_MEMORY_LIMIT" default:"1GiB" placeholder:"SIZE" help:"How much memory the node may use. Requests that do not fit are refused. Default: 1GiB."`
	LogLevel        slog.Level `env:"GRAFT_LOG_LEVEL" default:"info" help:"debug, info, warn or error."`
	LogFormat       string     `env:"GRAFT_LOG_FORMAT" default:"text" enum:"text,json" help:"text or json."`
}

func (serveCommand) Help() string {
	return "A new cluster takes GRAFT_ROOT_TOKEN and GRAFT_CLUSTER_SECRET (32 characters or more) from the environment, " +
		"or makes them and keeps them in the data directory."
}

func (c serveCommand) Run(ctx context.Context) error {
	hangUps := make(chan os.Signal, 1)
	signal.Notify(hangUps, syscall.SIGHUP) // first, since the signal would end a node that is still starting
	c.Data = cmp.Or(c.Data, c.defaultData())
	if err := c.checkDemo(); err != nil {
		return err
	}
	cert, err := c.certificate()
	if err != nil {
		return err
	}
	config, err := c.config(cert)
	if err != nil {
		return err
	}
	go reloadOnHangUp(ctx, hangUps, cert, config.Logger)
	limitHeap(int64(c.MemoryLimit))
	// The data is in mapped files, so the heap is a few MiB and would be collected hundreds of times a second
	// under load. This raises its floor, and is never touched, so it takes no memory itself.
	defer runtime.KeepAlive(make([]byte, 32<<20))
	runtime.MemProfileRate = 4 << 20 // at its default, the heap profile takes 2% of a busy node
	server, err := node.Start(ctx, config)
	if err != nil {
		return err
	}
	go limitMappedPages(ctx, server.Engine(), int64(c.MemoryLimit))
	log := config.Logger
	log.Info("the node has started", "id", server.ID(), "version", version.Release, "url", config.URL, "raft", config.Address, "data", c.Data)
	if port := config.Memcached.Listener; port != nil {
		log.Info("the memcached port is open", "address", port.Addr(), "bucket", c.MemcachedBucket)
	}
	if port := config.DNS.TCP; port != nil {
		log.Info("the DNS port is open", "address", port.Addr())
	}
	if err = c.markDemo(log); err == nil {
		err = server.WaitReady(ctx)
	}
	if err == nil {
		log.Info("the node is ready")
		err = c.greet(ctx, server, config)
	}
	if err == nil {
		select {
		case <-ctx.Done():
		case <-server.Done():
			err = server.Err()
		}
	}
	if ctx.Err() != nil {
		log.Info("the node is stopping")
		err = nil
	}
	if stopErr := server.Stop(); err == nil {
		return stopErr
	}
	return errors.New(err.Error()) // its code is for clients
}

// certificate returns nil if the node serves plain HTTP.
func (c serveCommand) certificate() (*certificate, error) {
	if (c.TLSCert == "") != (c.TLSKey == "") {
		return nil, errors.New("HTTPS needs both --tls-cert and --tls-key")
	}
	if c.TLSCert == "" {
		return nil, nil
	}
	cert := &certificate{certFile: c.TLSCert, keyFile: c.TLSKey}
	return cert, cert.load()
}

func (c serveCommand) config(cert *certificate) (node.Config, error) {
	options := &slog.HandlerOptions{Level: c.LogLevel}
	var handler slog.Handler = slog.NewTextHandler(os.Stderr, options)
	if c.LogFormat == "json" {
		handler = slog.NewJSONHandler(os.Stderr, options)
	}
	config := node.Config{Config: cluster.Config{
		Dir: c.Data, ID: c.ID, Join: c.Join, Replica: c.Replica, Version: version.Release,
		Secret: os.Getenv("GRAFT_CLUSTER_SECRET"), RootToken: os.Getenv("GRAFT_ROOT_TOKEN"),
		PreviousSecret: strings.TrimSpace(os.Getenv("GRAFT_PREVIOUS_CLUSTER_SECRET")),
		ReserveBytes:   int64(c.DiskReserve) << 20, Logger: slog.New(handler),
		Memory: memory.NewBudget(int64(c.MemoryLimit)), Clock: machineClock(),
	}}
	var err error
	if config.Proxies, err = access.ParseNetworks(c.TrustedProxies); err != nil {
		return config, fmt.Errorf("in --trusted-proxies: %s", err.Error())
	}
	config.Memcached.Bucket, config.Memcached.Authenticate = c.MemcachedBucket, c.MemcachedAuth
	if err := cache.CheckBucket(c.MemcachedBucket); err != nil {
		return config, fmt.Errorf("in --memcached-bucket: %s", err.Error())
	}
	if c.Demo {
		config.Print = printMessage
	}
	if cert != nil {
		config.TLS = cert.tlsConfig()
	}
	return config, c.listen(&config)
}
