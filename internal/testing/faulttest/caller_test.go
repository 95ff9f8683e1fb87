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

// The repeats of writes are counted under these names: before a final answer, and after one.
const retryOperation, replayOperation = "retry", "replay"

// caller is one client of one node, with one request under way at a time.
type caller struct {
	load     *load
	home     *node
	patience time.Duration
	random   *rand.Rand
}

// answer is how a request ended, with the data of its response.
type answer struct {
	outcome outcome
	data    json.RawMessage
}

// read sends a query. It returns when it did, and whether it has decoded an answer into out. The
// operation is the name under which it is counted.
func (c *caller) read(operation string, request client.Request, out any) (sent time.Time, ok bool) {
	c.throttle()
	sent = time.Now()
	got := c.send(c.home, operation, request, "", c.patience)
	c.decode(got, out)
	return sent, got.outcome == succeeded
}

// write sends the mutation that build makes of a new mark, enters it in the ledger, and decodes the
// answer into out if it succeeded. Some writes carry an Idempotency-Key and are repeated on other
// nodes: until an answer is final, and once after that, since a replay must give the same answer.
func (c *caller) write(operation string, build func(mark) client.Request, out any) *write {
	c.throttle()
	w := c.load.ledger.open()
	request, key, repeats := build(w.mark), "", 0
	if c.random.IntN(3) == 0 {
		key, repeats = string(w.mark), 3
	}
	got := c.send(c.home, operation, request, key, c.patience)
	for ; repeats > 0 && !got.outcome.final(); repeats-- {
		// Unavailable speaks for its own request only, and not for an earlier one.
		if again := c.sendElsewhere(retryOperation, request, key); again.outcome != unavailable {
			got = again
		}
	}
	if got.outcome != unanswered {
		w.outcome, w.answered = got.outcome, time.Now()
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

// sendElsewhere is as impatient as any caller, or a node that hangs would hold up the others' callers.
func (c *caller) sendElsewhere(operation string, request client.Request, key string) answer {
	for {
		if n := pick(c.random, c.load.cluster.others(c.home)); c.load.inUse[n].TryRLock() {
			defer c.load.inUse[n].RUnlock()
			return c.send(n, operation, request, key, slices.Min(c.load.patience))
		}
	}
}

func (c *caller) send(n *node, operation string, request client.Request, key string, patience time.Duration) answer {
	t := c.load.t
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	got, excusable := answer{outcome: unanswered}, true
	response, err := n.client.With("Graft-Consistency", c.load.consistency).With("Idempotency-Key", key).Do(ctx, request)
	if err == nil {
		err = response.Err()
		got.data = response.Data
		got.outcome, excusable = outcomeOf(err)
	}
	if (!excusable || c.load.flawless && !got.outcome.final()) && t.Context().Err() == nil {
		t.Errorf("%s %s on %s failed: %v (%s)", now(), operation, n, err, fault.CodeOf(err))
	}
	c.load.tally.add(requestClass{n, operation, got.outcome})
	return got
}

// outcomeOf classifies the error in a response, and reports whether a fault can excuse it.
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

// throttle leaves the processors to the nodes, and to the tests of other packages.
func (c *caller) throttle() {
	time.Sleep(between(c.random, 10*time.Millisecond, 70*time.Millisecond))
}
