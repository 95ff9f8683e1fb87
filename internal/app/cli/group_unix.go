//go:build unix

package cli

import (
	"os"
	"syscall"
	"time"
)

// ownGroup keeps a command from the signals of the terminal, and lets stopGroup reach its children.
func ownGroup() *syscall.SysProcAttr { return &syscall.SysProcAttr{Setpgid: true} }

// stopGroup sends SIGTERM to the group that a process leads, and returns once that is gone or has got SIGKILL.
func stopGroup(leader *os.Process) error {
	if syscall.Kill(-leader.Pid, syscall.SIGTERM) != nil {
		return os.ErrProcessDone
	}
	for end := time.Now().Add(stopGrace); syscall.Kill(-leader.Pid, 0) == nil; time.Sleep(20 * time.Millisecond) {
		if time.Now().After(end) {
			return syscall.Kill(-leader.Pid, syscall.SIGKILL)
		}
	}
	return nil
}

func signalGroup(leader *os.Process, signal syscall.Signal) error {
	return syscall.Kill(-leader.Pid, signal)
}
