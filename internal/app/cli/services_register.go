package cli

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net"
	"net/url"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/base/wait"
	"github.com/graft/graft/internal/encoding/duration"
	"github.com/graft/graft/internal/files/hostfile"
)

type registerCommand struct {
	Service string   `arg:"" help:"The name of the service."`
	Command []string `arg:"" optional:"" sep:"none" help:"The program and its arguments, written after --. Without a program, the instance stays registered until you press Ctrl-C."`
	Port    int32    `required:"" placeholder:"PORT" help:"The port on which the instance listens."`
	Host    string   `placeholder:"NAME" help:"The host on which the instance runs. Default: this machine's host name."`
	Address *string  `placeholder:"IP" help:"The instance's IP address. Default: the host's address in the inventory, or else the address from which this machine reaches Graft."`
	Meta    []string `sep:"none" placeholder:"KEY=VALUE" help:"Metadata to store with the instance. Can be repeated."`
	TTL     string   `name:"ttl" default:"30s" help:"How long the instance counts as healthy without a heartbeat. Three heartbeats are sent in this time."`
	output
	remote
}

func (c registerCommand) Run(ctx context.Context) error {
	r, err := c.newRegistration(ctx)
	if err != nil {
		return err
	}
	if err := r.register(ctx); err != nil {
		return err
	}
	if c.Host == "" && r.instance.Get("address").Str == "" {
		// The instance runs on this machine, and the inventory has no address for the machine.
		r.input["address"] = localAddressTowards(r.graft.URLs[0])
		if err := r.register(ctx); err != nil {
			return err
		}
	}
	// A failure to print is reported at the end, and does not keep the service from running.
	printErr := c.printInstance(r.instance)

	heartbeatCtx, stopHeartbeats := context.WithCancel(ctx)
	var heartbeats sync.WaitGroup
	heartbeats.Go(func() {
		r.sendHeartbeats(heartbeatCtx)
		r.deregister(heartbeatCtx)
	})
	defer heartbeats.Wait()
	defer stopHeartbeats()

	if len(c.Command) == 0 {
		<-ctx.Done()
		return printErr
	}
	err = supervise(ctx, c.Command, heartbeats.Wait)
	if printErr != nil {
		return printErr
	}
	return err
}

// newRegistration checks the flags and connects to Graft, but registers nothing yet.
func (c registerCommand) newRegistration(ctx context.Context) (*registration, error) {
	input := client.Variables{"service": c.Service, "host": c.Host, "port": c.Port, "address": c.Address, "ttl": c.TTL}
	if len(c.Meta) > 0 {
		metadata, err := parseMetadata(c.Meta)
		if err != nil {
			return nil, err
		}
		input["metadata"] = metadata
	}
	ttl, err := duration.Parse(c.TTL)
	if err != nil {
		return nil, fmt.Errorf("--ttl: %w", err)
	}
	if c.Host == "" {
		input["host"], err = os.Hostname()
		if err != nil {
			return nil, err
		}
	}
	if len(c.Command) > 0 {
		if err := checkProgram(c.Command[0]); err != nil {
			return nil, err
		}
	}

	graft, err := c.client(ctx)
	if err != nil {
		return nil, err
	}
	return &registration{graft: graft, input: input, ttl: ttl}, nil
}

func parseMetadata(pairs []string) (map[string]json.RawMessage, error) {
	metadata := map[string]json.RawMessage{}
	for _, pair := range pairs {
		key, value, ok := strings.Cut(pair, "=")
		if !ok {
			return nil, fmt.Errorf("--meta takes KEY=VALUE, not %q", pair)
		}
		metadata[key] = hostfile.ParseArgument(value)
	}
	return metadata, nil
}

func (c registerCommand) printInstance(instance gjson.Result) error {
	if c.JSON {
		return printJSON(json.RawMessage(instance.Raw))
	}
	host := cmp.Or(instance.Get("address").Str, instance.Get("hostName").Str)
	address := net.JoinHostPort(host, fmt.Sprint(c.Port))
	note("registered the instance %s of %s, at %s", instance.Get("id").Str, c.Service, address)
	return nil
}

// localAddressTowards returns the IP address from which this machine reaches a node, or nil if there is no route.
// Dialling UDP only chooses a route: it sends no packet.
func localAddressTowards(nodeURL string) *string {
	parsed, _ := url.Parse(nodeURL) // clientFromFlags has already checked the URL
	port := cmp.Or(parsed.Port(), "443")
	conn, err := net.Dial("udp", net.JoinHostPort(parsed.Hostname(), port))
	if err != nil {
		return nil
	}
	defer conn.Close()
	return new(conn.LocalAddr().(*net.UDPAddr).IP.String())
}

// registration keeps one instance of a service registered.
type registration struct {
	graft client.Client
	// input is the ServiceInstanceInput with which the instance is registered.
	input client.Variables
	// instance is the server's answer to the latest registration, with instanceFields.
	instance gjson.Result
	ttl      time.Duration
}

func (r *registration) register(ctx context.Context) error {
	const mutation = `mutation ($input: ServiceInstanceInput!) {
		registerInstance(input: $input) ` + instanceFields + `
	}`
	instance, err := callWith[json.RawMessage](ctx, r.graft, mutation, client.Variables{"input": r.input})
	if err != nil {
		return err
	}
	r.instance = gjson.ParseBytes(instance)
	return nil
}

// idVariables returns the variables that identify the instance in a mutation.
func (r *registration) idVariables() client.Variables {
	return client.Variables{"service": r.input["service"], "id": r.instance.Get("id").Str}
}

// sendHeartbeats sends three heartbeats in each TTL, until ctx ends. If a heartbeat fails, it is retried at the next
// node after a short pause.
func (r *registration) sendHeartbeats(ctx context.Context) {
	const retryPause = 500 * time.Millisecond
	interval := r.ttl / 3
	policy := func(err error, failures int) (time.Duration, bool) {
		if failures == 1 {
			note("a heartbeat has failed, and is being tried again: %v", err)
		}
		r.graft = preferNextNode(r.graft)
		return min(interval, retryPause), true
	}

	for wait.Sleep(ctx, interval) {
		// The policy never gives up, so retry fails only when ctx has ended.
		_ = retry(ctx, policy, func() error { return r.heartbeat(ctx) })
	}
}

// heartbeat sends one heartbeat. If the server no longer knows the instance, heartbeat registers it again.
func (r *registration) heartbeat(ctx context.Context) error {
	// The short timeout leaves time to try other nodes before the TTL runs out.
	ctx, cancel := context.WithTimeout(ctx, max(r.ttl/6, time.Second))
	defer cancel()

	const mutation = "mutation ($service: String!, $id: ID!) { heartbeat(service: $service, ids: [$id]) }"
	known, err := callWith[[]bool](ctx, r.graft, mutation, r.idVariables())
	if err != nil {
		return err
	}
	if !known[0] {
		return r.register(ctx)
	}
	return nil
}

// deregister removes the instance, even if ctx has already ended. A failure only causes a warning.
func (r *registration) deregister(ctx context.Context) {
	const timeout = 5 * time.Second
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), timeout)
	defer cancel()
	if _, err := callWith[bool](ctx, r.graft, deregisterMutation, r.idVariables()); err != nil {
		note("the instance could not be removed, and turns unhealthy by itself: %v", err)
	}
}
