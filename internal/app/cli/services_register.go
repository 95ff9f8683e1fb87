package cli

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"net/url"
	"os"
	"os/exec"
	"os/signal"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/encoding/duration"
	"github.com/graft/graft/internal/files/hostfile"
)

type registerCommand struct {
	Service string   `arg:"" help:"The service."`
	Command []string `arg:"" optional:"" sep:"none" help:"After --, the command and its arguments. With none, it stays registered until it is interrupted."`
	Port    int32    `required:"" help:"Where the instance listens."`
	Host    string   `placeholder:"NAME" help:"Its machine. By default this one."`
	Address *string  `placeholder:"IP" help:"By default that of the host in the inventory, or else the one from which this machine reaches Graft."`
	Meta    []string `sep:"none" placeholder:"KEY=VALUE" help:"Metadata. It can be repeated."`
	TTL     string   `name:"ttl" default:"30s" help:"How long it stays healthy with no heartbeat. One is sent after each third of that."`
	output
	remote
}

// exitStatus is an error that has been reported by the command that ended with it.
type exitStatus int

func (s exitStatus) Error() string { return fmt.Sprint("exit status ", int(s)) }

// registration is an instance that is kept alive.
type registration struct {
	graft    client.Client
	input    client.Variables
	instance gjson.Result
	ttl      time.Duration
}

func (c registerCommand) prepare(ctx context.Context) (r *registration, err error) {
	r = &registration{input: client.Variables{"service": c.Service, "host": c.Host, "port": c.Port, "address": c.Address, "ttl": c.TTL}}
	metadata := map[string]json.RawMessage{}
	for _, pair := range c.Meta {
		key, value, ok := strings.Cut(pair, "=")
		if metadata[key], r.input["metadata"] = hostfile.Typed(value), metadata; !ok {
			return nil, fmt.Errorf("--meta takes KEY=VALUE, not %q", pair)
		}
	}
	if r.ttl, err = duration.Parse(c.TTL); err != nil {
		return nil, fmt.Errorf("--ttl: %w", err)
	}
	if c.Host == "" {
		r.input["host"], err = os.Hostname()
	}
	if err == nil && len(c.Command) > 0 {
		if _, err := exec.LookPath(c.Command[0]); err != nil {
			return nil, fmt.Errorf("cannot run %s: %w", c.Command[0], errors.Unwrap(err))
		}
	}
	if err == nil {
		r.graft, err = c.client(ctx)
	}
	return r, err
}

func (r *registration) register(ctx context.Context) error {
	instance, err := rootField[json.RawMessage](ctx, r.graft, "mutation ($input: ServiceInstanceInput!) { registerInstance(input: $input)"+instanceFields, client.Variables{"input": r.input})
	if err == nil {
		r.instance = gjson.ParseBytes(instance)
	}
	return err
}

// ownAddress returns that of this machine on the way to a node, or nil. It sends nothing.
func ownAddress(node string) *string {
	parsed, _ := url.Parse(node) // it has been parsed before
	conn, err := net.Dial("udp", net.JoinHostPort(parsed.Hostname(), cmp.Or(parsed.Port(), "443")))
	if err != nil {
		return nil
	}
	defer conn.Close()
	return new(conn.LocalAddr().(*net.UDPAddr).IP.String())
}

func (r *registration) name() client.Variables {
	return client.Variables{"service": r.input["service"], "id": r.instance.Get("id").Str}
}

func (r *registration) beat(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, max(r.ttl/6, time.Second))
	defer cancel()
	known, err := rootField[[]bool](ctx, r.graft, "mutation ($service: String!, $id: ID!) { heartbeat(service: $service, ids: [$id]) }", r.name())
	if err == nil && !known[0] {
		return r.register(ctx)
	}
	return err
}

// keep sends heartbeats until ctx ends, and then removes the instance. After a failure it soon tries the next node.
func (r *registration) keep(ctx context.Context) {
	for wait, failing := r.ttl/3, false; ; {
		select {
		case <-time.After(wait):
		case <-ctx.Done():
			ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), 5*time.Second)
			defer cancel()
			if _, err := rootField[bool](ctx, r.graft, deregisterDocument, r.name()); err != nil {
				note("the instance could not be removed, and turns unhealthy by itself: %v", err)
			}
			return
		}
		err := r.beat(ctx)
		if wait = r.ttl / 3; err != nil && ctx.Err() == nil {
			if wait, r.graft.URLs = min(wait, retryPause/2), slices.Concat(r.graft.URLs[1:], r.graft.URLs[:1]); !failing {
				note("a heartbeat has failed, and is being tried again: %v", err)
			}
		}
		failing = err != nil
	}
}

func (c registerCommand) Run(ctx context.Context) error {
	r, err := c.prepare(ctx)
	if err == nil {
		err = r.register(ctx)
	}
	if err == nil && c.Host == "" && r.instance.Get("address").Str == "" {
		r.input["address"] = ownAddress(r.graft.URLs[0])
		err = r.register(ctx)
	}
	if err != nil {
		return err
	}
	if c.JSON {
		err = c.print(json.RawMessage(r.instance.Raw), "")
	} else {
		note("registered the instance %s of %s, at %s", r.instance.Get("id").Str, c.Service, net.JoinHostPort(cmp.Or(r.instance.Get("address").Str, r.instance.Get("hostName").Str), fmt.Sprint(c.Port)))
	}
	alive, end := context.WithCancel(ctx)
	var keeping sync.WaitGroup
	keeping.Go(func() { r.keep(alive) })
	defer keeping.Wait()
	defer end()
	if len(c.Command) == 0 {
		<-ctx.Done()
		return err
	}
	return cmp.Or(err, c.supervise(ctx, &keeping))
}

// supervise ends with the command's status. At an interrupt it stops the command, once the instance is removed.
func (c registerCommand) supervise(ctx context.Context, keeping *sync.WaitGroup) error {
	command := exec.CommandContext(ctx, c.Command[0], c.Command[1:]...)
	command.Stdout, command.Stderr, command.SysProcAttr = os.Stdout, os.Stderr, ownGroup()
	if !isTerminal(os.Stdin) { // a group in the background is stopped if it reads from that
		command.Stdin = os.Stdin
	}
	command.Cancel = func() error {
		keeping.Wait()
		return signalGroup(command.Process, syscall.SIGTERM)
	}
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	if err := command.Start(); err != nil {
		return err
	}
	go func() { // a second interrupt kills
		for interrupts := 0; interrupts < 2; {
			if <-signals == syscall.SIGHUP {
				_ = signalGroup(command.Process, syscall.SIGHUP) // it may have ended
			} else {
				interrupts++
			}
		}
		_ = signalGroup(command.Process, syscall.SIGKILL) // as above
	}()
	_ = command.Wait() // its state says all
	if status, ok := command.ProcessState.Sys().(syscall.WaitStatus); ok && status.Signaled() {
		return exitStatus(128 + int(status.Signal()))
	} else if !command.ProcessState.Success() {
		return exitStatus(command.ProcessState.ExitCode())
	}
	return nil
}
