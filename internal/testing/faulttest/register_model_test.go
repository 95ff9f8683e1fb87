//go:build linux

package faulttest

import (
	"fmt"
	"math"
	"time"

	"github.com/anishathalye/porcupine"
)

// register is a host as the API gives it. The zero value is a host that does not exist.
type register struct {
	Version int64
	Config  registerConfig
}

type registerConfig struct {
	Mark mark `json:"mark"`
}

// registerOp is an operation as its caller saw it.
type registerOp struct {
	node *node
	// mark is empty for a read.
	mark      mark
	ifVersion *int64

	outcome        outcome
	result         register
	sent, answered time.Time
}

func (op registerOp) String() string {
	what := "read"
	if op.mark != "" {
		what = "write " + string(op.mark)
	}
	if op.ifVersion != nil {
		what += fmt.Sprint(" if at version ", *op.ifVersion)
	}
	return fmt.Sprintf("%s %s on %s: %s %v", op.sent.Format(clock), what, op.node, op.outcome, op.result)
}

// apply reports whether a register in some state could have given the operation's answer, and
// returns the state after it.
func (op registerOp) apply(state register) (bool, register) {
	switch {
	case op.mark == "":
		return op.result == state, state
	case op.ifVersion != nil && *op.ifVersion != state.Version:
		return op.outcome == conflict, state
	}
	next := register{Version: state.Version + 1, Config: registerConfig{Mark: op.mark}}
	return op.result == next, next
}

func registerModel() porcupine.Model {
	return porcupine.Model{
		Init:              func() any { return register{} },
		Step:              func(state, op, _ any) (bool, any) { return op.(registerOp).apply(state.(register)) },
		DescribeOperation: func(op, _ any) string { return fmt.Sprint(op) },
	}
}

// registerHistory prepares one register's operations for the checker.
//
// A write that was unavailable is left out, so that any trace of it is a violation. A write whose
// outcome is unknown may take effect at any later time, or never, and each such write would double
// the search. The revisions say which took effect, and as what version. They are only a hint: an order
// that fits with them also fits without them, so wrong revisions cannot make a bad history pass.
func registerHistory(ops []registerOp, revisions []register) (history []porcupine.Operation) {
	made := map[mark]register{}
	for _, revision := range revisions {
		made[revision.Config.Mark] = revision
	}
	origin := ops[0].sent // differences of times use the monotonic clock
	for _, op := range ops {
		call, end := int64(op.sent.Sub(origin)), int64(op.answered.Sub(origin))
		if revision, ok := made[op.mark]; ok && op.outcome == unknown {
			op.result, end = revision, math.MaxInt64
		} else if !op.outcome.final() {
			continue
		}
		history = append(history, porcupine.Operation{Input: op, Call: call, Return: end})
	}
	return history
}
