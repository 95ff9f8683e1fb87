//go:build windows

package cli

import (
	"os"
	"syscall"
)

// ownGroup keeps a command from the console's Ctrl-C.
func ownGroup() *syscall.SysProcAttr {
	return &syscall.SysProcAttr{CreationFlags: syscall.CREATE_NEW_PROCESS_GROUP}
}

// stopGroup ends only the process itself, since Windows has no signal that ends a group.
func stopGroup(leader *os.Process) error { return leader.Kill() }

func signalGroup(leader *os.Process, _ syscall.Signal) error { return leader.Kill() }
