//go:build linux

package faulttest

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"testing"
	"time"

	"github.com/graft/graft/internal/testing/testkit"
)

// workload is the operations of one domain, with the checks that are special to that domain. The load adds the
// common check: that the state and the feed hold each write as often as its outcome allows.
type workload interface {
	// step does a few operations through c. Many callers run it at once.
	step(c *caller)
	// audit runs after the last step, and reads the state from n. It returns a mark for each time that one of the
	// workload's writes has taken effect, and an error for any violation that the workload's own checks find.
	audit(n *node) ([]mark, error)
	// markOf returns the mark of the write that made a change, or "" if the write is not this workload's.
	markOf(c change) mark
}

func newWorkloads() []workload {
	return []workload{newRegisters(), inserts{}, accounts{}, &jobs{}, &lists{}, &counters{}, &batches{}}
}

type loadOptions struct {
	// timeouts has an entry for each caller on a node, which says how long that caller waits for an answer.
	timeouts []time.Duration
	// consistency is the header Graft-Consistency, if not empty.
	consistency string
	// requireFinalAnswers fails the test if any request gets no final answer.
	requireFinalAnswers bool
}

// load is the callers on every member, and a subscriber.
type load struct {
	loadOptions
	t          testing.TB
	cluster    *cluster
	workloads  []workload
	ledger     ledger
	tally      tally
	subscriber *subscriber
	// inUse is held for reading by whoever has a request on a node.
	inUse map[*node]*sync.RWMutex

	stop    context.CancelFunc
	callers sync.WaitGroup
}

// startLoad returns once every member has served some requests.
func startLoad(c *cluster, options loadOptions) *load {
	l := &load{
		loadOptions: options,
		t:           c.t,
		cluster:     c,
		workloads:   newWorkloads(),
		subscriber:  startSubscriber(c),
		tally:       tally{counts: map[requestClass]int{}},
		inUse:       map[*node]*sync.RWMutex{},
	}
	for _, n := range c.nodes {
		l.inUse[n] = &sync.RWMutex{}
	}
	var ctx context.Context
	ctx, l.stop = context.WithCancel(c.t.Context())
	c.t.Cleanup(l.callers.Wait)
	for _, n := range c.nodes {
		for i, timeout := range options.timeouts {
			random := newRandom(fmt.Sprint("caller ", i, " of ", n))
			l.callers.Go(func() { l.run(ctx, &caller{load: l, home: n, timeout: timeout, random: random}) })
		}
	}
	l.awaitService()
	return l
}

func (l *load) run(ctx context.Context, c *caller) {
	for ctx.Err() == nil {
		if !c.home.member.Load() {
			c.throttle()
			continue
		}
		l.inUse[c.home].RLock()
		pick(c.random, l.workloads).step(c)
		l.inUse[c.home].RUnlock()
	}
}

// without runs fn while no caller uses a node.
func (l *load) without(n *node, fn func()) {
	l.inUse[n].Lock()
	defer l.inUse[n].Unlock()
	fn()
}

// await waits until each of the patterns has matched the given number of further requests.
func (l *load) await(more int, patterns ...requestClass) {
	l.t.Helper()
	goals := map[requestClass]int{}
	for _, pattern := range patterns {
		goals[pattern] = l.tally.count(pattern) + more
	}
	testkit.Eventually(l.t, func() error {
		for _, n := range l.cluster.nodes {
			n.mustRun()
		}
		for pattern, goal := range goals {
			if missing := goal - l.tally.count(pattern); missing > 0 {
				return fmt.Errorf("%d more requests with node %v, operation %q and outcome %q",
					missing, pattern.node, pattern.operation, pattern.outcome)
			}
		}
		return nil
	})
}

// awaitService waits until every member has served some more requests.
func (l *load) awaitService() {
	l.t.Helper()
	var patterns []requestClass
	for _, n := range l.cluster.members() {
		patterns = append(patterns, requestClass{node: n, outcome: succeeded})
	}
	l.await(10, patterns...)
}

// finish stops the load, and returns the violations in its history. Every fault must have ended before it is called.
func (l *load) finish() error {
	l.t.Helper()
	l.stop()
	l.callers.Wait()
	l.t.Logf("requests by outcome:\n%s", &l.tally)
	l.cluster.settle()

	var state, feed []mark
	var violations error
	for _, w := range l.workloads {
		marks, err := w.audit(l.cluster.members()[0])
		state = append(state, marks...)
		violations = errors.Join(violations, err)
	}
	for _, c := range l.subscriber.finish() {
		for _, w := range l.workloads {
			if m := w.markOf(c); m != "" {
				feed = append(feed, m)
			}
		}
	}
	l.cluster.verify()
	l.cluster.settle() // also checks that no node has exited meanwhile
	return errors.Join(violations, l.ledger.audit(state, feed))
}
