// Package testprocess builds the real graft binary, and runs it as a child process of a test. A package that uses
// it calls [Main] from its TestMain, and then runs commands with a [Shell].
package testprocess

import (
	"cmp"
	"errors"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/graft/graft/internal/testing/testkit"
)

// builds holds the temporary directory for the binaries. Its lock lets only one build run at a time.
var builds struct {
	sync.Mutex
	dir string
}

// Main runs the package's tests, and removes the programs that they have built. Call it from TestMain.
func Main(m *testing.M) {
	dir, err := os.MkdirTemp("", "graft")
	if err != nil {
		panic(err)
	}
	builds.dir = dir
	defer os.RemoveAll(builds.dir)
	m.Run()
}

// build builds a main package, unless an earlier call has done so, and returns the binary's path.
func build(t testing.TB, pkg string) string {
	builds.Lock()
	defer builds.Unlock()
	binary := filepath.Join(builds.dir, path.Base(pkg))
	if _, err := os.Stat(binary); err == nil {
		return binary
	}
	command := exec.Command("go", "build", "-ldflags=-s -X "+skewSetting, "-o", binary, pkg)
	if out, err := command.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	return binary
}

const graftPackage = "github.com/graft/graft"

// ClockSkewVariable is an environment variable that may name a file. The file holds a duration, and the node behaves
// as if its machine's clock were ahead by that duration. Only binaries that this package builds read the variable.
const ClockSkewVariable = "GRAFT_TEST_CLOCK_SKEW"

// skewSetting is the linker setting that makes a binary read ClockSkewVariable.
const skewSetting = graftPackage + "/internal/app/cli.clockSkewVariable=" + ClockSkewVariable

// Binary builds graft if necessary, and returns the binary's path.
func Binary(t testing.TB) string { return build(t, graftPackage) }

// Shell runs commands, with a given directory, environment and input. A command inherits the test's environment,
// except for the variables that start with GRAFT_.
type Shell struct {
	Dir   string
	Env   []string
	Stdin string
	// Package, if set, is a main package to run in place of graft.
	Package string
	// Release, if set, is an earlier commit from which to build graft.
	Release string
}

// Process is a command that a Shell has started.
type Process struct {
	*os.Process
	Stdout, Stderr testkit.Log

	exited chan struct{}
	status int
}

// binary builds the program that the shell runs, and returns its path.
func (s Shell) binary(t testing.TB) string {
	if s.Release != "" {
		return buildRelease(t, s.Release)
	}
	return build(t, cmp.Or(s.Package, graftPackage))
}

// Start starts graft with the given arguments. The process is killed at the end of the test, if it is still running.
func (s Shell) Start(t testing.TB, args ...string) *Process {
	t.Helper()
	p := &Process{exited: make(chan struct{})}
	inherited := slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "GRAFT_") })
	command := exec.Command(s.binary(t), args...)
	command.Dir = s.Dir
	command.Env = slices.Concat(inherited, s.Env)
	command.Stdin = strings.NewReader(s.Stdin)
	command.Stdout = &p.Stdout
	command.Stderr = &p.Stderr
	dieWithTest(command)

	testkit.Check(t, command.Start())
	p.Process = command.Process
	go func() {
		defer close(p.exited)
		_ = command.Wait() // the exit status reports any failure
		p.status = command.ProcessState.ExitCode()
	}()
	t.Cleanup(p.Kill)
	return p
}

// Run starts graft, waits for it to exit, and returns its output and exit status.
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

// Wait waits for the process to exit, and returns its exit status. The status is -1 if a signal ended the process.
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

// Kill sends SIGKILL, and waits until the process has exited.
func (p *Process) Kill() {
	_ = p.Process.Kill() // fails only if the process has already exited
	<-p.exited
}
