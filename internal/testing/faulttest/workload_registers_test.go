//go:build linux

package faulttest

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/graft/graft/graph/client"
)

const (
	registerPrefix = "register-"
	// A few registers are in use at a time, so that callers collide. They are replaced one by one, since
	// the checker's memory grows with the square of one register's history.
	registersInUse   = 3
	stepsPerRegister = 200
)

// registers uses hosts as registers, with read, write and compare-and-set, and checks that each is
// linearizable.
type registers struct {
	steps atomic.Int64

	mu        sync.Mutex
	histories map[string][]registerOp // by the name of the host
}

func newRegisters() *registers { return &registers{histories: map[string][]registerOp{}} }

func (r *registers) step(c *caller) {
	oldest := r.steps.Add(1) / stepsPerRegister
	name := func() string { return fmt.Sprint(registerPrefix, oldest+c.random.Int64N(registersInUse)) }
	first := name()
	if seen, ok := r.read(c, first); ok {
		r.put(c, "compare-and-set", first, &seen.Version)
	}
	r.put(c, "write", name(), nil)
}

func (r *registers) read(c *caller, name string) (register, bool) {
	var got struct{ Host register }
	sent, ok := c.read("read", client.Request{
		Query:     `query($name: String!) { host(name: $name) { version config } }`,
		Variables: client.Variables{"name": name},
	}, &got)
	if ok {
		r.record(name, registerOp{node: c.home, outcome: succeeded, result: got.Host, sent: sent, answered: time.Now()})
	}
	return got.Host, ok
}

func (r *registers) put(c *caller, operation, name string, ifVersion *int64) {
	var got struct{ PutHost register }
	w := c.write(operation, func(m mark) client.Request {
		return client.Request{
			Query: `mutation($name: String!, $config: JSON, $ifVersion: Long) {
				putHost(input: {name: $name, config: $config, ifVersion: $ifVersion}) { version config }
			}`,
			Variables: client.Variables{"name": name, "config": registerConfig{Mark: m}, "ifVersion": ifVersion},
		}
	}, &got)
	r.record(name, registerOp{
		node:      c.home,
		mark:      w.mark,
		ifVersion: ifVersion,
		outcome:   w.outcome,
		result:    got.PutHost,
		sent:      w.sent,
		answered:  w.answered,
	})
}

func (r *registers) record(name string, op registerOp) {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.histories[name] = append(r.histories[name], op)
}

func (r *registers) audit(n *node) (marks []mark, violations error) {
	const query = `query($name: String!) {
		host(name: $name) { version config revisions(first: 10000) { version config } }
	}`
	for _, name := range slices.Sorted(maps.Keys(r.histories)) {
		var got struct {
			Host struct {
				register
				Revisions []register
			}
		}
		sent := time.Now()
		n.retry(query, client.Variables{"name": name}, &got)
		lastRead := registerOp{node: n, outcome: succeeded, result: got.Host.register, sent: sent, answered: time.Now()}
		for _, revision := range got.Host.Revisions {
			marks = append(marks, revision.Config.Mark)
		}
		history := registerHistory(append(r.histories[name], lastRead), got.Host.Revisions)
		violations = errors.Join(violations, checkLinearizable(n.t, name, registerModel(), history))
	}
	return marks, violations
}

func (*registers) markOf(c change) mark {
	var after register
	if c.Kind != "HOST" || !strings.HasPrefix(c.Key, registerPrefix) || json.Unmarshal(c.After, &after) != nil {
		return ""
	}
	return after.Config.Mark
}
