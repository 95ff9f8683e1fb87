package cli

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"slices"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/graft/graft/internal/client"
	"github.com/graft/graft/internal/fault"
)

type workCommand struct {
	Topic       string   `arg:"" help:"The topic."`
	Command     []string `arg:"" sep:"none" help:"After --, the command and its arguments. Status 0 acknowledges the item, and any other gives it back."`
	Concurrency uint8    `short:"c" default:"1" help:"How many commands to run at once."`
	Lease       *string  `placeholder:"DURATION" help:"How long an item is held if this worker dies. By default its own lease."`
	RetryDelay  *string  `placeholder:"DURATION" help:"When an item that has failed is due again. By default after the namespace's backoff."`
	Text        bool     `help:"Feed a payload that is a string as its text, and not as JSON."`
	Drain       bool     `help:"Exit when no item is ready, instead of waiting."`
	inNamespace
}

// delivery is an item that a worker holds.
type delivery struct {
	Receipt        string
	LeaseExpiresAt time.Time
	Item           struct {
		ID                string
		Attempts          int
		Payload, Metadata json.RawMessage
	}
}

const (
	// callTimeout is beyond any wait of a call, so that a node which hangs is given up.
	pollWait, callTimeout = "20s", 45 * time.Second
	retryPause            = time.Second
	// stopGrace is how long a command has between SIGTERM and SIGKILL.
	stopGrace = 5 * time.Second
)

var errLeaseLost = errors.New("its lease has ended")

// Run lets the commands that are running finish when it is told to stop.
func (c workCommand) Run(ctx context.Context) error {
	graft, err := c.client(ctx)
	if err != nil {
		return err
	}
	if _, err := exec.LookPath(c.Command[0]); err != nil {
		return fmt.Errorf("cannot run %s: %w", c.Command[0], errors.Unwrap(err))
	}
	group, ctx := errgroup.WithContext(ctx)
	for range max(1, c.Concurrency) {
		group.Go(func() error { return c.loop(ctx, graft) })
	}
	return group.Wait()
}

func (c workCommand) loop(ctx context.Context, graft client.Client) error {
	variables := client.Variables{"namespace": c.Namespace, "topics": c.Topic, "lease": c.Lease}
	if !c.Drain {
		variables["wait"] = pollWait
	}
	for ctx.Err() == nil {
		taken, err := insist[[]delivery](ctx, graft, dequeueDocument, variables)
		if len(taken) > 0 {
			err = c.handle(context.WithoutCancel(ctx), graft, taken[0])
		} else if ctx.Err() != nil || err == nil && c.Drain {
			return nil
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// insist repeats a call that is safe to repeat for as long as the cluster cannot be reached.
func insist[T any](ctx context.Context, graft client.Client, document string, variables client.Variables) (T, error) {
	for told := false; ; told = true {
		call, cancel := context.WithTimeout(ctx, callTimeout)
		field, err := rootField[T](call, graft, document, variables)
		cancel()
		if code := fault.CodeOf(err); ctx.Err() != nil || !outcomeUnknown(err) && code != fault.Unavailable && code != fault.RateLimited {
			return field, err
		}
		if !told {
			note("%v; trying again", err)
		}
		graft.URLs = slices.Concat(graft.URLs[1:], graft.URLs[:1]) // a node that answers may still be cut off
		select {
		case <-time.After(retryPause):
		case <-ctx.Done():
		}
	}
}

// handle runs the command on an item, and settles that. It stops the command if the lease is lost, since
// another worker may then have the item.
func (c workCommand) handle(ctx context.Context, graft client.Client, d delivery) error {
	held, release := context.WithCancelCause(ctx)
	defer release(nil)
	go func() { release(c.hold(held, graft, d)) }()

	receipts, document := client.Variables{"receipts": []string{d.Receipt}}, ackDocument
	failure := c.execute(held, d)
	if failure != nil && held.Err() != nil {
		note("item %s was stopped: %v", d.Item.ID, context.Cause(held))
		return nil
	} else if failure != nil {
		note("item %s has failed at attempt %d: %v", d.Item.ID, d.Item.Attempts, failure.err)
		document, receipts["error"], receipts["delay"] = nackDocument, failure.String(), c.RetryDelay
	}
	ctx, cancel := context.WithTimeout(ctx, time.Minute)
	defer cancel()
	switch answers, err := insist[[]bool](ctx, graft, document, receipts); {
	case ctx.Err() != nil || err == nil && !answers[0]:
		note("item %s could not be settled in time, and may run again", d.Item.ID)
	case err != nil:
		return err
	}
	return nil
}

// hold extends a lease until ctx ends, and returns why it could not go on.
func (c workCommand) hold(ctx context.Context, graft client.Client, d delivery) error {
	// The bounds are for a clock that differs from the cluster's.
	const shortest, longest = 300 * time.Millisecond, 30 * time.Second
	for ends := d.LeaseExpiresAt; ; {
		left := max(time.Until(ends), shortest)
		lease, cancel := context.WithTimeout(ctx, max(left, 2*retryPause))
		select {
		case <-time.After(min(left, longest) / 3):
		case <-ctx.Done():
		}
		extended, err := insist[[]*time.Time](lease, graft,
			`mutation ($receipt: ID!, $lease: Duration) { extendLease(receipts: [$receipt], lease: $lease) }`, client.Variables{"receipt": d.Receipt, "lease": c.Lease})
		over := lease.Err() != nil
		switch cancel(); {
		case err != nil && !over:
			return err
		case err != nil || extended[0] == nil:
			return errLeaseLost
		}
		ends = *extended[0]
	}
}

// failure is how a command has failed. It keeps the end of what the command wrote to standard error.
type failure struct {
	err  error
	tail []byte
}

func (f *failure) Write(p []byte) (int, error) {
	const kept = 2 << 10
	f.tail = append(f.tail, p...)
	f.tail = f.tail[max(0, len(f.tail)-kept):]
	return len(p), nil
}

func (f *failure) String() string {
	return strings.TrimSuffix(f.err.Error()+": "+strings.TrimSpace(strings.ToValidUTF8(string(f.tail), "")), ": ")
}

// execute passes nothing of the item through a shell.
func (c workCommand) execute(ctx context.Context, d delivery) *failure {
	input, text := append(d.Item.Payload, '\n'), ""
	if c.Text && json.Unmarshal(d.Item.Payload, &text) == nil {
		input = []byte(text + "\n")
	}
	f, command := &failure{}, exec.CommandContext(ctx, c.Command[0], c.Command[1:]...)
	command.Stdin, command.Stdout, command.Stderr = bytes.NewReader(input), os.Stdout, io.MultiWriter(os.Stderr, f)
	command.Env = append(os.Environ(), "GRAFT_ITEM_ID="+d.Item.ID, "GRAFT_ITEM_RECEIPT="+d.Receipt,
		fmt.Sprint("GRAFT_ITEM_ATTEMPT=", d.Item.Attempts), "GRAFT_ITEM_METADATA="+string(d.Item.Metadata))
	command.Cancel, command.WaitDelay = func() error { return command.Process.Signal(syscall.SIGTERM) }, stopGrace
	if f.err = command.Run(); f.err == nil || errors.Is(f.err, exec.ErrWaitDelay) { // the second is a child that it left running
		return nil
	}
	return f
}
