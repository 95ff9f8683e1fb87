package testprocess

import (
	"os/exec"
	"syscall"
)

// dieWithTest covers a test that times out, which runs no cleanups.
func dieWithTest(command *exec.Cmd) {
	command.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
}
