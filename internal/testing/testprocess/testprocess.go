// Package testprocess runs the real graft binary for tests.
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

var builds struct {
	sync.Mutex
	dir string
}

// Main runs the package's tests, and removes the programs that they have built. Call it from TestMain.
func Main(m *testing.M) {
	var err error
	if builds.dir, err = os.MkdirTemp("", "graft"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(builds.dir)
	m.Run()
}

// build returns the program of a main package, which it builds at the first call.
func build(t testing.TB, pkg string) string {
	builds.Lock()
	defer builds.Unlock()
	binary := filepath.Join(builds.dir, path.Base(pkg))
	if _, err := os.Stat(binary); err != nil {
		if out, err := exec.Command("go", "build", "-ldflags=-s -X "+skewSetting, "-o", binary, pkg).CombinedOutput(); err != nil {
			t.Fatalf("%v\n%s", err, out)
		}
	}
	return binary
}

const graftPackage = "github.com/graft/graft"

// ClockSkewVariable may name a file with a duration, by which a node then takes its machine's clock to be ahead.
const ClockSkewVariable = "GRAFT_TEST_CLOCK_SKEW"

const skewSetting = graftPackage + "/internal/app/cli.clockSkewVariable=" + ClockSkewVariable

// Binary returns the path of graft.
func Binary(t testing.TB) string { return build(t, graftPackage) }

// Shell is where commands run. They do not inherit the GRAFT_ variables of the test itself.
type Shell struct {
	Dir   string
	Env   []string
	Stdin string
	// Package, if set, is a main package to run in place of graft.
	Package string
	// Release, if set, is an earlier commit whose graft is run.
	Release string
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
	var binary string
	if s.Release != "" {
		binary = buildRelease(t, s.Release)
	} else {
		binary = build(t, cmp.Or(s.Package, graftPackage))
	}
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
