package cli

import (
	"context"
	"os"
	"os/exec"
	"os/signal"
	"syscall"
)

// supervise runs a service's program until the program exits. If the program fails, the error is its exitStatus.
// When ctx ends, supervise first waits for the instance to be deregistered, and only then sends the program SIGTERM.
func supervise(ctx context.Context, words []string, waitForDeregistration func()) error {
	command := exec.CommandContext(ctx, words[0], words[1:]...)
	command.Stdout = os.Stdout
	command.Stderr = os.Stderr
	command.SysProcAttr = newProcessGroup()
	// The program's process group is in the background, so the system would suspend it for reading from a terminal.
	if !isTerminal(os.Stdin) {
		command.Stdin = os.Stdin
	}
	command.Cancel = func() error {
		waitForDeregistration()
		return signalGroup(command.Process, syscall.SIGTERM)
	}

	signals := make(chan os.Signal, 2)
	signal.Notify(signals, os.Interrupt, syscall.SIGTERM, syscall.SIGHUP)
	if err := command.Start(); err != nil {
		return err
	}
	go relaySignals(signals, command.Process)

	_ = command.Wait() // ProcessState says how the program has ended
	return exitStatusOf(command.ProcessState)
}

// relaySignals passes each SIGHUP on to a program, and kills the program at the second SIGINT or SIGTERM.
// It ignores errors, since the program may already have exited.
func relaySignals(signals <-chan os.Signal, program *os.Process) {
	interrupts := 0
	for interrupts < 2 {
		received := <-signals
		if received == syscall.SIGHUP {
			_ = signalGroup(program, syscall.SIGHUP)
		} else {
			interrupts++
		}
	}
	_ = signalGroup(program, syscall.SIGKILL)
}

// exitStatusOf returns nil if a process has succeeded, and otherwise the status that a shell would report for it.
func exitStatusOf(state *os.ProcessState) error {
	const signalBase = 128 // a shell reports death by signal N as 128+N
	if status, ok := state.Sys().(syscall.WaitStatus); ok && status.Signaled() {
		return exitStatus(signalBase + int(status.Signal()))
	}
	if !state.Success() {
		return exitStatus(state.ExitCode())
	}
	return nil
}
