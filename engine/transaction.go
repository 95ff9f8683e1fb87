package engine

import (
	"fmt"
	"slices"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/encoding/codec"
)

const maxSteps = 1000

// Step is a command within a Transaction.
type Step struct {
	// Name stands for the step in an error's message.
	Name string `cbor:"1,keyasint"`
	Op   string `cbor:"2,keyasint"`
	Body []byte `cbor:"3,keyasint"`
	// Answers is true if the transaction's result is to include the step's result.
	Answers bool `cbor:"4,keyasint,omitempty"`

	// The rest is known only to the node that has taken the request, and is not in the log.
	format            int
	needs             access.Scope
	allowedOnFullDisk bool
	invalid           error
}

// StepOf returns a command as a Step. If err is not nil, the step is invalid for that reason.
func StepOf[R any](name string, command Command[R], err error) Step {
	if err == nil {
		err = command.Validate()
	}
	return Step{
		Name:              name,
		Op:                command.Op(),
		Body:              codec.Encode(command),
		format:            formatOf(command),
		needs:             command.Needs(),
		allowedOnFullDisk: IsAllowedOnFullDisk(command),
		invalid:           err,
	}
}

// Transaction runs commands of any domains in order, and commits all of them or none. Its result lists, for
// each step, the step's encoded result if Answers is true, and otherwise nil.
type Transaction struct {
	Steps []Step `cbor:"1,keyasint"`
}

// Transact returns the Transaction of some steps, which is allowed on a full disk if each step is.
func Transact(steps []Step) Command[[][]byte] {
	if slices.ContainsFunc(steps, func(step Step) bool { return !step.allowedOnFullDisk }) {
		return Transaction{steps}
	}
	return fullDiskTransaction{Transaction{steps}}
}

type fullDiskTransaction struct{ Transaction }

func (fullDiskTransaction) AllowedOnFullDisk() {}

// stepsOf returns the steps of a transaction, and nil for any other command.
func stepsOf(command any) []Step {
	switch c := command.(type) {
	case Transaction:
		return c.Steps
	case fullDiskTransaction:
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

// ChecksCaller implements CallerChecker, since one of the steps may check the caller.
func (Transaction) ChecksCaller() {}

// Validate implements Command.
func (c Transaction) Validate() error {
	if len(c.Steps) > maxSteps {
		return fault.New(fault.LimitExceeded, "a transaction may have %d steps", maxSteps)
	}
	return c.each(func(_ int, step Step) error { return step.invalid })
}

// each calls fn for each step. It stops at the first error, and adds the step's name to the error.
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
		if err != nil {
			return err
		}
		if step.Answers {
			answers[i] = codec.Encode(answer)
		}
		return tx.denial // a step that denies fails the whole transaction
	})
	return answers, err
}

// Permit returns an error unless the caller holds the scope that the command needs. For a transaction, the caller must
// hold the scope of every step.
func Permit[R any](caller access.Caller, command Command[R]) error {
	if steps := stepsOf(command); len(steps) > 0 {
		return Transaction{steps}.each(func(_ int, step Step) error { return caller.Check(step.needs) })
	}
	return caller.Check(command.Needs())
}
