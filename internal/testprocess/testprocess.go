// Package testprocess runs the real graft binary for tests.
package testprocess

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/graft/graft/internal/testkit"
)

var binary string

// Main builds graft, runs the package's tests and removes it again. Call it from TestMain.
func Main(m *testing.M) {
	dir, err := os.MkdirTemp("", "graft")
	if err != nil {
		panic(err)
	}
	defer os.RemoveAll(dir)
	binary = filepath.Join(dir, "graft")
	if out, err := exec.Command("go", "build", "-ldflags=-s", "-o", binary, "github.com/graft/graft").CombinedOutput(); err != nil {
		panic(fmt.Sprintf("%v\n%s", err, out))
	}
	m.Run()
}

// Shell is where commands run. They do not inherit the GRAFT_ variables of the test itself.
type Shell struct {
	Dir   string
	Env   []string
	Stdin string
}

// Process is a graft that was started.
type Process struct {
	*os.Process
	Stdout, Stderr testkit.Log

	exited chan struct{}
	status int
}

// Start starts graft. It is killed at the end of the test, if it still runs.
func (s Shell) Start(t testing.TB, args ...string) *Process {
	t.Helper()
	p, command := &Process{exited: make(chan struct{})}, exec.Command(binary, args...)
	command.Dir, command.Stdin, command.Stdout, command.Stderr = s.Dir, strings.NewReader(s.Stdin), &p.Stdout, &p.Stderr
	command.Env = append(slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "GRAFT_") }), s.Env...)
	dieWithTest(command)
	testkit.Check(t, command.Start())
	p.Process = command.Process
	go func() {
		defer close(p.exited)
		_ = command.Wait() // the status says it all
		p.status = command.ProcessState.ExitCode()
	}()
	t.Cleanup(p.Kill)
	return p
}

// Run runs graft to its end.
func (s Shell) Run(t testing.TB, args ...string) (stdout, stderr string, status int) {
	t.Helper()
	p := s.Start(t, args...)
	status = p.Wait(t)
	return p.Stdout.String(), p.Stderr.String(), status
}

// Exited reports whether the process has ended.
func (p *Process) Exited() bool {
	select {
	case <-p.exited:
		return true
	default:
		return false
	}
}

// Wait returns the exit status, which is -1 after a signal.
func (p *Process) Wait(t testing.TB) int {
	t.Helper()
	testkit.Eventually(t, func() error {
		if !p.Exited() {
			return errors.New("graft is still running:\n" + p.Stderr.String())
		}
		return nil
	})
	return p.status
}

// Kill is kill -9. It returns once the process is gone.
func (p *Process) Kill() {
	_ = p.Process.Kill() // it may be gone already
	<-p.exited
}
