//go:build unix

package tutorialtest

import (
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/graft/graft/internal/testing/testkit"
	"github.com/graft/graft/internal/testing/testprocess"
)

// workspace is the reader's copy of docs/tutorial, with graft on the path.
type workspace struct {
	dir string
	env []string
}

// newWorkspace does what the tutorial's first step does. The node will serve its clients at nodeAddress.
func newWorkspace(t *testing.T, nodeAddress string) workspace {
	for _, program := range []string{"sh", "cat", "wc"} {
		if _, err := exec.LookPath(program); err != nil {
			t.Skipf("the tutorial's steps need %s: %v", program, err)
		}
	}

	dir := t.TempDir()
	testkit.Check(t, os.CopyFS(dir, os.DirFS(filepath.Join(docsDir, "tutorial"))))

	env := slices.DeleteFunc(os.Environ(), func(variable string) bool { return strings.HasPrefix(variable, "GRAFT_") })
	env = append(env,
		"PATH="+filepath.Dir(testprocess.Binary(t))+":"+os.Getenv("PATH"),
		"GOTMPDIR="+t.TempDir(), // a "go run" that is killed leaves its program behind
		"GRAFT_HTTP="+nodeAddress,
		"GRAFT_RAFT="+testkit.FreeAddress(t),
		"GRAFT_URL=http://"+nodeAddress,
	)
	return workspace{dir: dir, env: env}
}

func (w workspace) shell(script string) *exec.Cmd {
	command := exec.Command("sh", "-e", "-c", script)
	command.Dir = w.dir
	command.Env = w.env
	return command
}

// run runs a step to its end, and checks its exit status and its output.
func (w workspace) run(t *testing.T, s step) {
	output, err := w.shell(s.script).CombinedOutput()
	if failed := err != nil; failed != s.mustFail() {
		t.Fatalf("the step\n%s\nended with the error %v, and printed\n%s", s.script, err, output)
	}
	testkit.Check(t, s.checkOutput(string(output)))
}

// start leaves a step running until the test ends, and returns once the step has printed what the tutorial promises.
func (w workspace) start(t *testing.T, s step) {
	// The shell leads a new process group, and kills that group when its standard input closes. So the step's
	// processes end even if the test times out, which runs no cleanups.
	command := w.shell("(\n" + s.script + ") &\nread -r line || kill -s KILL -- -$$")
	command.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	var output testkit.Log
	command.Stdout = &output
	command.Stderr = &output
	stdin, err := command.StdinPipe()
	testkit.Check(t, err)

	testkit.Check(t, command.Start())
	output.ShowOnFailure(t, s.script)
	t.Cleanup(func() {
		_ = stdin.Close()
		_ = command.Wait() // it reports that the shell was killed
	})
	testkit.Eventually(t, func() error { return s.checkOutput(output.String()) })
}
