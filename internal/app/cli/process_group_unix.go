//go:build unix

package cli

import (
	"os"
	"syscall"
	"time"
)

// newProcessGroup returns the attributes that start a child in a process group of its own. The child then gets no
// signals from the terminal, and one signal to the group reaches all the processes that the child has started.
func newProcessGroup() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{Setpgid: true}
}

// stopGroup sends SIGTERM to a process group, and waits for the group to end. If the group is still running after
// stopGrace, it sends SIGKILL.
func stopGroup(leader *os.Process) error {
	const pollInterval = 20 * time.Millisecond
	if err := signalGroup(leader, syscall.SIGTERM); err != nil {
		return os.ErrProcessDone
	}

	deadline := time.Now().Add(stopGrace)
	for groupExists(leader) {
		if time.Now().After(deadline) {
			return signalGroup(leader, syscall.SIGKILL)
		}
		time.Sleep(pollInterval)
	}
	return nil
}

// groupExists probes a process group with signal 0, which the system checks but does not deliver.
func groupExists(leader *os.Process) bool {
	return signalGroup(leader, 0) == nil
}

// signalGroup sends a signal to every process in a group. leader is the process that the group was created for.
func signalGroup(leader *os.Process, signal syscall.Signal) error {
	return syscall.Kill(-leader.Pid, signal)
}
