package engine

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/encoding/codec"
)

const maxSteps = 1000

// Step is a command within a Transaction.
type Step struct {
	// Name is what the caller knows it by.
	Name string `cbor:"1,keyasint"`
	Op   string `cbor:"2,keyasint"`
	Body []byte `cbor:"3,keyasint"`
	// Answers has its result kept.
	Answers bool `cbor:"4,keyasint,omitempty"`

	format  int
	needs   access.Scope
	deletes bool
	invalid error
}

// StepOf returns a command as a Step. If err is not nil, the step is invalid for that reason.
func StepOf[R any](name string, command Command[R], err error) Step {
	if err == nil {
		err = command.Validate()
	}
	_, deletes := command.(Deletion)
	return Step{
		Name: name, Op: command.Op(), Body: codec.Encode(command),
		format: formatOf(command), needs: command.Needs(), deletes: deletes, invalid: err,
	}
}

// Transaction runs commands of any domains in order, and commits all of them or none. Its result has the
// encoded result of each step that answers.
type Transaction struct {
	Steps []Step `cbor:"1,keyasint"`
}

// Transact returns the Transaction of some steps, which is a Deletion if each of them is.
func Transact(steps []Step) Command[[][]byte] {
	if slices.ContainsFunc(steps, func(step Step) bool { return !step.deletes }) {
		return Transaction{steps}
	}
	return deletions{Transaction{steps}}
}

type deletions struct{ Transaction }

func (deletions) Deletes() {}

// stepsOf returns nil for a command that is no transaction.
func stepsOf(command any) []Step {
	switch c := command.(type) {
	case Transaction:
		return c.Steps
	case deletions:
		return c.Steps
	}
	return nil
}

// Op implements Command.
func (Transaction) Op() string { return "engine.transaction" }

// Since implements Versioned: a transaction is as new as its newest step.
func (c Transaction) Since() int {
	format := 1
	for _, step := range c.Steps {
		format = max(format, step.format)
	}
	return format
}

// Needs implements Command. Permit also checks each step.
func (Transaction) Needs() access.Scope { return access.Any }

// ChecksCaller implements CallerChecker, since a step may.
func (Transaction) ChecksCaller() {}

// Validate implements Command.
func (c Transaction) Validate() error {
	if len(c.Steps) > maxSteps {
		return fault.New(fault.LimitExceeded, "a transaction may have %d steps", maxSteps)
	}
	return c.each(func(_ int, step Step) error { return step.invalid })
}

// each stops at the first error, and names its step.
func (c Transaction) each(fn func(int, Step) error) error {
	for i, step := range c.Steps {
		if err := fn(i, step); err != nil {
			return fmt.Errorf("steps[%d] (%s): %w", i, step.Name, err)
		}
	}
	return nil
}

// Apply implements Command.
func (c Transaction) Apply(tx *Tx) ([][]byte, error) {
	answers := make([][]byte, len(c.Steps))
	err := c.each(func(i int, step Step) error {
		answer, err := tx.engine.handlers[step.Op].run(tx, step.Body)
		if err == nil && step.Answers {
			answers[i] = codec.Encode(answer)
		}
		return cmp.Or(err, tx.denial)
	})
	return answers, err
}

// Permit reports whether a caller may send a command.
func Permit[R any](caller access.Caller, command Command[R]) error {
	if steps := stepsOf(command); len(steps) > 0 {
		return Transaction{steps}.each(func(_ int, step Step) error { return caller.Check(step.needs) })
	}
	return caller.Check(command.Needs())
}
