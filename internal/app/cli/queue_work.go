package cli

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"slices"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/encoding/duration"
)

type workCommand struct {
	Topic       string   `arg:"" help:"The topic."`
	Command     []string `arg:"" sep:"none" help:"After --, the command and its arguments. Status 0 acknowledges the item, and any other gives it back."`
	Concurrency int      `short:"c" default:"1" help:"How many commands to run at once, up to 1000."`
	Lease       *string  `placeholder:"DURATION" help:"How long an item is held if this worker dies. By default its own lease."`
	RetryDelay  *string  `placeholder:"DURATION" help:"When an item that has failed is due again. By default after the namespace's backoff, or if it has none, after 1s and then twice as long each time."`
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
	// settled is set if its lease was ended before its time.
	settled bool
}

const (
	// callTimeout is beyond any wait of a call, so that a node which hangs is given up.
	pollWait, callTimeout = "20s", 45 * time.Second
	retryPause            = time.Second
	maxConcurrency        = 1000
)

var errInterrupted = errors.New("interrupted")

// worker is a workCommand that runs.
type worker struct {
	workCommand
	graft client.Client
	// retire has it take no more items.
	retire context.CancelFunc
}

func (c workCommand) check() error {
	if c.Concurrency < 1 || c.Concurrency > maxConcurrency {
		return fmt.Errorf("--concurrency must be from 1 to %d", maxConcurrency)
	}
	if c.RetryDelay != nil {
		if _, err := duration.Parse(*c.RetryDelay); err != nil {
			return fmt.Errorf("--retry-delay: %w", err)
		}
	}
	if _, err := exec.LookPath(c.Command[0]); err != nil {
		return fmt.Errorf("cannot run %s: %w", c.Command[0], errors.Unwrap(err))
	}
	return nil
}

// Run lets the commands that are running finish when it is told to stop, and stops them when it is told again.
func (c workCommand) Run(ctx context.Context) error {
	if err := c.check(); err != nil {
		return err
	}
	graft, err := c.client(ctx)
	if err != nil {
		return err
	}
	running := untilAborted(ctx)
	taking, retire := context.WithCancel(running)
	defer retire()
	context.AfterFunc(ctx, retire)

	w, group := worker{c, graft, retire}, errgroup.Group{}
	for range c.Concurrency {
		group.Go(func() error {
			err := w.loop(taking, running)
			if err != nil {
				retire()
			}
			return err
		})
	}
	return cmp.Or(group.Wait(), context.Cause(running))
}

// untilAborted returns a context that ends at the second signal to stop, or when the terminal hangs up or quits.
// The commands get none of these, being in process groups of their own. A further signal ends the process.
func untilAborted(ctx context.Context) context.Context {
	running, abort := context.WithCancelCause(context.WithoutCancel(ctx))
	signals := make(chan os.Signal, 2)
	if signal.Notify(signals, os.Interrupt, syscall.SIGTERM, syscall.SIGQUIT); !signal.Ignored(syscall.SIGHUP) {
		signal.Notify(signals, syscall.SIGHUP)
	}
	go func() {
		if first := <-signals; first == os.Interrupt || first == syscall.SIGTERM {
			note("letting running commands finish; a second signal stops them")
			<-signals
		}
		signal.Stop(signals)
		abort(errInterrupted)
	}()
	return running
}

func (w worker) loop(taking, running context.Context) error {
	for taking.Err() == nil {
		taken, err := w.take(taking)
		if len(taken) > 0 {
			err = w.handle(running, taken[0])
		} else if taking.Err() != nil || err == nil && w.Drain {
			return nil //nolint:nilerr // being told to stop is no failure
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// take returns an item or none. To drain a topic, it waits only for ready items that the topic's rate holds back.
func (w worker) take(ctx context.Context) ([]delivery, error) {
	variables := client.Variables{"namespace": w.Namespace, "topics": w.Topic, "lease": w.Lease}
	if !w.Drain {
		variables["wait"] = pollWait
	}
	for {
		taken, err := insist[[]delivery](ctx, w.graft, dequeueDocument, variables)
		if len(taken) > 0 || err != nil || !w.Drain {
			return taken, err
		}
		topic, err := insist[topicStats](ctx, w.graft, topicDocument, client.Variables{"namespace": w.Namespace, "topic": w.Topic})
		if err != nil || topic.Ready == 0 || topic.Paused {
			return nil, err
		}
		variables["wait"] = "1s" // another may take the last one
	}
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
