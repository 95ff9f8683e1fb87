//go:build linux

package faulttest

import (
	"fmt"
	"math"
	"time"

	"github.com/anishathalye/porcupine"
)

// register is the state of a host that a workload uses as a register. The zero value is a host that does not exist.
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
	return fmt.Sprintf("%s %s on %s: %s %v", op.sent.Format(timeFormat), what, op.node, op.outcome, op.result)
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
// A write that was answered with unavailable is left out, so any trace of it is a violation.
//
// A write whose outcome is unknown may take effect at any later time, or never, and each such write would double
// the checker's search. So the host's revisions are used to tell which of those writes took effect, and as which
// version. The revisions are only a hint: an order that is valid with the hint is also valid without it, so wrong
// revisions cannot make a bad history pass.
func registerHistory(ops []registerOp, revisions []register) (history []porcupine.Operation) {
	made := map[mark]register{}
	for _, revision := range revisions {
		made[revision.Config.Mark] = revision
	}
	origin := ops[0].sent // differences of times use the monotonic clock
	for _, op := range ops {
		call := int64(op.sent.Sub(origin))
		end := int64(op.answered.Sub(origin))
		revision, tookEffect := made[op.mark]
		switch {
		case op.outcome == unknown && tookEffect:
			op.result = revision
			end = math.MaxInt64
		case !op.outcome.final():
			continue
		}
		history = append(history, porcupine.Operation{Input: op, Call: call, Return: end})
	}
	return history
}
