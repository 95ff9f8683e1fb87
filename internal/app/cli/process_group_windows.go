//go:build windows

package cli

import (
	"os"
	"syscall"
)

// newProcessGroup returns the attributes that start a child in a process group of its own, so that the console's
// Ctrl-C does not reach the child.
func newProcessGroup() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{CreationFlags: syscall.CREATE_NEW_PROCESS_GROUP}
}

// stopGroup kills only the group's first process, since Windows has no signal that ends a whole group.
func stopGroup(leader *os.Process) error { return leader.Kill() }

// signalGroup kills the group's first process whatever the signal is, since Windows cannot send Unix signals.
func signalGroup(leader *os.Process, _ syscall.Signal) error { return leader.Kill() }
