//go:build linux

package faulttest

import (
	"bytes"
	"context"
	"encoding/json"
	"math/rand/v2"
	"slices"
	"time"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
)

// The tally counts repeated writes under these names. A retry repeats a write that has had no final answer, and a
// replay repeats a write that has.
const (
	retryOperation  = "retry"
	replayOperation = "replay"
)

// caller is one client of one node, with one request under way at a time.
type caller struct {
	load    *load
	home    *node
	timeout time.Duration
	random  *rand.Rand
}

// answer is how a request ended, with the data of its response.
type answer struct {
	outcome outcome
	data    json.RawMessage
}

// read sends a query, and decodes the answer into out. It returns the time at which it sent the query, and whether
// the query succeeded. operation is the name under which the tally counts the request.
func (c *caller) read(operation string, request client.Request, out any) (sent time.Time, ok bool) {
	c.throttle()
	sent = time.Now()
	got := c.sendHome(operation, request)
	c.decode(got, out)
	return sent, got.outcome == succeeded
}

// write enters a new write in the ledger, sends the mutation that build returns for the write's mark, and decodes
// the answer into out if the mutation succeeded.
//
// A third of the writes carry an Idempotency-Key. Such a write is retried on other nodes until an answer is final, and
// is then replayed once, to check that the replay gets the same answer.
func (c *caller) write(operation string, build func(mark) client.Request, out any) *write {
	c.throttle()
	w := c.load.ledger.open()
	request := build(w.mark)
	key := ""
	retries := 0
	if c.random.IntN(3) == 0 {
		key = string(w.mark)
		retries = 3
	}

	got := c.send(c.home, operation, request, key, c.timeout)
	for ; retries > 0 && !got.outcome.final(); retries-- {
		// Unavailable means that this retry was not written. It says nothing about the earlier attempts.
		again := c.sendElsewhere(retryOperation, request, key)
		if again.outcome != unavailable {
			got = again
		}
	}
	if got.outcome != unanswered {
		w.outcome = got.outcome
		w.answered = time.Now()
	}
	if key != "" && got.outcome.final() {
		again := c.sendElsewhere(replayOperation, request, key)
		if again.outcome.final() && (again.outcome != got.outcome || !bytes.Equal(again.data, got.data)) {
			c.load.t.Errorf("%s was answered %s, and its replay %s", w.mark, got, again)
		}
	}
	c.decode(got, out)
	return w
}

// sendHome sends one request, with no Idempotency-Key, to the caller's own node.
func (c *caller) sendHome(operation string, request client.Request) answer {
	return c.send(c.home, operation, request, "", c.timeout)
}

// sendElsewhere sends one request to a random other member. It uses the shortest timeout of any caller, so that a
// node that hangs does not hold up the callers of the other nodes.
func (c *caller) sendElsewhere(operation string, request client.Request, key string) answer {
	for {
		n := pick(c.random, c.load.cluster.others(c.home))
		if available := c.load.inUse[n].TryRLock(); available {
			defer c.load.inUse[n].RUnlock()
			return c.send(n, operation, request, key, slices.Min(c.load.timeouts))
		}
	}
}

// send sends one request to a node, and counts its outcome. An error that no fault can explain fails the test.
func (c *caller) send(n *node, operation string, request client.Request, key string, timeout time.Duration) answer {
	t := c.load.t
	ctx, cancel := context.WithTimeout(t.Context(), timeout)
	defer cancel()

	got := answer{outcome: unanswered}
	excusable := true
	sender := n.client.With("Graft-Consistency", c.load.consistency).With("Idempotency-Key", key)
	response, err := sender.Do(ctx, request)
	if err == nil {
		err = response.Err()
		got.data = response.Data
		got.outcome, excusable = outcomeOf(err)
	}
	if c.load.requireFinalAnswers && !got.outcome.final() {
		excusable = false
	}
	if !excusable && t.Context().Err() == nil {
		t.Errorf("%s %s on %s failed: %v (%s)", now(), operation, n, err, fault.CodeOf(err))
	}
	c.load.tally.add(requestClass{n, operation, got.outcome})
	return got
}

// outcomeOf classifies the error in a response, and reports whether an injected fault can explain the error.
func outcomeOf(err error) (_ outcome, excusable bool) {
	if err == nil {
		return succeeded, true
	}
	switch code := fault.CodeOf(err); code {
	case fault.Conflict:
		return conflict, true
	case fault.Unavailable:
		return unavailable, true
	default:
		return unknown, code == fault.OutcomeUnknown
	}
}

func (c *caller) decode(got answer, out any) {
	if got.outcome != succeeded {
		return
	}
	if err := json.Unmarshal(got.data, out); err != nil {
		c.load.t.Errorf("decode %s: %v", got.data, err)
	}
}

// throttle pauses between requests, to leave processor time for the nodes and for the tests of other packages.
func (c *caller) throttle() {
	time.Sleep(between(c.random, 10*time.Millisecond, 70*time.Millisecond))
}
