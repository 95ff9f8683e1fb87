package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"os/signal"
	"syscall"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/encoding/duration"
)

type workCommand struct {
	Topic       string   `arg:"" help:"The topic to take items from."`
	Command     []string `arg:"" sep:"none" help:"The program and its arguments, written after --. Exit status 0 acknowledges the item. Any other status returns the item to the queue."`
	Concurrency int      `short:"c" default:"1" help:"How many items to process at once, up to 1000."`
	Lease       *string  `placeholder:"DURATION" help:"How long an item stays leased if this worker dies. A live worker keeps extending the lease. Default: the item's own lease time."`
	RetryDelay  *string  `placeholder:"DURATION" help:"How long until a failed item is tried again. Default: the namespace's backoff, or if there is none, 1s doubled at each attempt."`
	Text        bool     `help:"If the payload is a JSON string, pass its text without the quotes."`
	Drain       bool     `help:"Exit when no item is ready, instead of waiting for more."`
	namespaceTarget
}

func (workCommand) Help() string {
	return `For example:

	graft queue work thumbnails -- ./resize.sh

The program also gets the variables GRAFT_ITEM_ID, GRAFT_ITEM_RECEIPT, GRAFT_ITEM_ATTEMPT and GRAFT_ITEM_METADATA.
The first Ctrl-C lets the running programs finish, and the second stops them.`
}

const (
	maxConcurrency = 1000

	// pollWait is how long one dequeue waits on the server for an item.
	pollWait = "20s"
	// workerCallTimeout makes a worker give up on a node that hangs. It must be longer than pollWait.
	workerCallTimeout = 45 * time.Second
	workerRetryPause  = time.Second
)

// delivery is an item that a worker has leased.
type delivery struct {
	Receipt        string
	LeaseExpiresAt time.Time
	Item           struct {
		ID       string
		Attempts int
		Payload  json.RawMessage
		Metadata json.RawMessage
	}
	// settledEarly is true if the item was acknowledged, returned or deleted while its program ran: see extendLease.
	settledEarly bool
}

// worker is a running graft queue work. Its goroutines each take and process one item at a time.
type worker struct {
	workCommand
	graft client.Client
	// stopTaking makes all the goroutines exit once they have finished their current items.
	stopTaking context.CancelFunc
}

func (c workCommand) checkFlags() error {
	if c.Concurrency < 1 || c.Concurrency > maxConcurrency {
		return fmt.Errorf("--concurrency must be from 1 to %d", maxConcurrency)
	}
	if c.RetryDelay != nil {
		if _, err := duration.Parse(*c.RetryDelay); err != nil {
			return fmt.Errorf("--retry-delay: %w", err)
		}
	}
	return checkProgram(c.Command[0])
}

// checkProgram fails if there is no executable with this name.
func checkProgram(name string) error {
	if _, err := exec.LookPath(name); err != nil {
		return fmt.Errorf("cannot run %s: %w", name, errors.Unwrap(err))
	}
	return nil
}

// Run processes items until it gets a signal. At the first signal it takes no more items, but lets the running
// programs finish. At the second signal it stops those programs.
func (c workCommand) Run(ctx context.Context) error {
	if err := c.checkFlags(); err != nil {
		return err
	}
	graft, err := c.client(ctx)
	if err != nil {
		return err
	}

	runCtx := untilAborted(ctx)
	takeCtx, stopTaking := context.WithCancel(runCtx)
	defer stopTaking()
	context.AfterFunc(ctx, stopTaking)

	w := worker{workCommand: c, graft: graft, stopTaking: stopTaking}
	var group errgroup.Group
	for range c.Concurrency {
		group.Go(func() error {
			err := w.loop(takeCtx, runCtx)
			if err != nil {
				stopTaking()
			}
			return err
		})
	}
	if err := group.Wait(); err != nil {
		return err
	}
	return context.Cause(runCtx)
}

// untilAborted returns a context that ends at the second SIGINT or SIGTERM, or at the first SIGHUP or SIGQUIT.
// The worker's programs get none of these signals from the terminal, since each has its own process group.
// Once the context has ended, a further signal ends this process.
func untilAborted(ctx context.Context) context.Context {
	runCtx, abort := context.WithCancelCause(context.WithoutCancel(ctx))
	signals := make(chan os.Signal, 2)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM, syscall.SIGQUIT)
	if !signal.Ignored(syscall.SIGHUP) { // under nohup, SIGHUP must stay ignored
		signal.Notify(signals, syscall.SIGHUP)
	}

	go func() {
		first := <-signals
		if first == os.Interrupt || first == syscall.SIGTERM {
			note("letting running commands finish; a second signal stops them")
			<-signals
		}
		signal.Stop(signals)
		abort(errInterrupted)
	}()
	return runCtx
}

// loop takes and processes items until takeCtx ends. If runCtx ends, the current item's program is stopped too.
func (w worker) loop(takeCtx, runCtx context.Context) error {
	for takeCtx.Err() == nil {
		taken, err := w.take(takeCtx)
		switch {
		case len(taken) > 0:
			if err := w.process(runCtx, taken[0]); err != nil {
				return err
			}
		case takeCtx.Err() != nil:
			return nil //nolint:nilerr // being told to stop is not a failure
		case err != nil:
			return err
		case w.Drain:
			return nil
		}
	}
	return nil
}

// take leases one item. The result is empty if no item arrives in time. With --drain, take does not wait for new items,
// but does wait for ready items that are held back by the topic's rate limit.
func (w worker) take(ctx context.Context) ([]delivery, error) {
	variables := client.Variables{"namespace": w.Namespace, "topics": w.Topic, "lease": w.Lease}
	if !w.Drain {
		variables["wait"] = pollWait
		return callUntilAnswered[[]delivery](ctx, w.graft, dequeueMutation, variables)
	}

	topic := client.Variables{"namespace": w.Namespace, "topic": w.Topic}
	for {
		taken, err := callUntilAnswered[[]delivery](ctx, w.graft, dequeueMutation, variables)
		if len(taken) > 0 || err != nil {
			return taken, err
		}
		stats, err := callUntilAnswered[topicStats](ctx, w.graft, topicQuery, topic)
		if err != nil || stats.Ready == 0 || stats.Paused {
			return nil, err
		}
		// Wait only briefly before looking again, since another worker may take the last item.
		variables["wait"] = "1s"
	}
}

// callUntilAnswered is like callWith, but also retries after an outage or a rate limit, until ctx ends. Each retry goes
// to the next node. The operation must be safe to repeat.
func callUntilAnswered[T any](
	ctx context.Context, graft client.Client, operation string, variables client.Variables,
) (T, error) {
	policy := func(err error, failures int) (time.Duration, bool) {
		if !isOutage(err) && fault.CodeOf(err) != fault.RateLimited {
			return 0, false
		}
		if failures == 1 {
			note("%v; trying again", err)
		}
		graft = preferNextNode(graft)
		return workerRetryPause, true
	}

	var result T
	err := retry(ctx, policy, func() (err error) {
		attemptCtx, cancel := context.WithTimeout(ctx, workerCallTimeout)
		defer cancel()
		result, err = callWith[T](attemptCtx, graft, operation, variables)
		return err
	})
	return result, err
}
