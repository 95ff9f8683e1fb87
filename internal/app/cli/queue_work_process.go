package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"time"
)

// stopGrace is how long a command has between SIGTERM and SIGKILL.
const stopGrace = 5 * time.Second

// failure is how a command has failed. It keeps the end of what the command wrote to standard error.
type failure struct {
	err     error
	started bool
	tail    []byte
}

func (f *failure) Write(p []byte) (int, error) {
	const kept = 2 << 10
	f.tail = append(f.tail, p...)
	f.tail = f.tail[max(0, len(f.tail)-kept):]
	return len(p), nil
}

func (f *failure) String() string {
	return strings.TrimSuffix(f.err.Error()+": "+strings.TrimSpace(strings.ToValidUTF8(string(f.tail), "")), ": ")
}

// execute passes nothing of the item through a shell. If ctx ends, it stops the command and all that it has started.
func (c workCommand) execute(ctx context.Context, d *delivery) *failure {
	input, text := string(d.Item.Payload), ""
	if c.Text && json.Unmarshal(d.Item.Payload, &text) == nil {
		input = text
	}
	f, command := &failure{}, exec.CommandContext(ctx, c.Command[0], c.Command[1:]...)
	command.Stdin, command.Stdout, command.Stderr = strings.NewReader(input+"\n"), os.Stdout, io.MultiWriter(os.Stderr, f)
	command.Env = append(os.Environ(), "GRAFT_ITEM_ID="+d.Item.ID, "GRAFT_ITEM_RECEIPT="+d.Receipt,
		fmt.Sprint("GRAFT_ITEM_ATTEMPT=", d.Item.Attempts), "GRAFT_ITEM_METADATA="+string(d.Item.Metadata))
	command.SysProcAttr, command.WaitDelay = ownGroup(), stopGrace
	command.Cancel = func() error { return stopGroup(command.Process) }
	if f.err = command.Start(); f.err != nil {
		return f
	}
	if f.started, f.err = true, command.Wait(); f.err == nil || errors.Is(f.err, exec.ErrWaitDelay) { // the second is a child that it left running
		return nil
	}
	return f
}
