package cli

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"time"
)

// stopGrace is how long a worker's program has to exit between SIGTERM and SIGKILL.
const stopGrace = 5 * time.Second

// programFailure says how a worker's program has failed.
type programFailure struct {
	err error
	// started is false if the program could not be started at all.
	started bool
	// stderr is the end of what the program wrote to standard error.
	stderr []byte
}

// String returns the reason that is stored with the item.
func (f *programFailure) String() string {
	stderr := strings.TrimSpace(strings.ToValidUTF8(string(f.stderr), ""))
	if stderr == "" {
		return f.err.Error()
	}
	return f.err.Error() + ": " + stderr
}

// tailWriter keeps the last 2 KiB that were written to it.
type tailWriter struct {
	tail []byte
}

func (w *tailWriter) Write(p []byte) (int, error) {
	const maxBytes = 2 << 10
	w.tail = append(w.tail, p...)
	excess := max(0, len(w.tail)-maxBytes)
	w.tail = w.tail[excess:]
	return len(p), nil
}

// runProgram runs the program on one item, and returns nil if the program succeeds. No part of the item passes
// through a shell. If ctx ends, runProgram stops the program and every process that the program has started.
func (c workCommand) runProgram(ctx context.Context, d *delivery) *programFailure {
	var stderr tailWriter
	command := exec.CommandContext(ctx, c.Command[0], c.Command[1:]...)
	command.Stdin = strings.NewReader(c.programInput(d.Item.Payload) + "\n")
	command.Stdout = os.Stdout
	command.Stderr = io.MultiWriter(os.Stderr, &stderr)
	command.Env = append(os.Environ(),
		"GRAFT_ITEM_ID="+d.Item.ID,
		"GRAFT_ITEM_RECEIPT="+d.Receipt,
		"GRAFT_ITEM_ATTEMPT="+strconv.Itoa(d.Item.Attempts),
		"GRAFT_ITEM_METADATA="+string(d.Item.Metadata),
	)
	command.SysProcAttr = newProcessGroup()
	command.WaitDelay = stopGrace
	command.Cancel = func() error { return stopGroup(command.Process) }

	if err := command.Start(); err != nil {
		return &programFailure{err: err}
	}
	// ErrWaitDelay means that the program has succeeded, but has left a child running that still holds its pipes.
	err := command.Wait()
	if err == nil || errors.Is(err, exec.ErrWaitDelay) {
		return nil
	}
	return &programFailure{err: err, started: true, stderr: stderr.tail}
}

// programInput returns the payload as JSON. With --text, a payload that is a string is returned as plain text.
func (c workCommand) programInput(payload json.RawMessage) string {
	if c.Text {
		var text string
		if err := json.Unmarshal(payload, &text); err == nil {
			return text
		}
	}
	return string(payload)
}
