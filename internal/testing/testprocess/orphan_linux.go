package testprocess

import (
	"os/exec"
	"syscall"
)

// dieWithTest has the kernel kill the command when the test binary exits. A test that times out runs no cleanups,
// and would otherwise leave the process running.
func dieWithTest(command *exec.Cmd) {
	command.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
}
