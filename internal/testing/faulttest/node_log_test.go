//go:build linux

package faulttest

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"github.com/graft/graft/internal/testing/testkit"
)

// log returns what all the node's processes have logged.
func (n *node) log() string {
	var all strings.Builder
	for _, log := range n.logs {
		all.WriteString(log.String())
	}
	return all.String()
}

func (n *node) logged(text string) int { return strings.Count(n.log(), text) }

// awaitLogged waits until the node logs a text again. before is how often the node had logged it earlier.
func (n *node) awaitLogged(text string, before int) {
	n.t.Helper()
	testkit.Eventually(n.t, func() error {
		n.mustRun()
		if n.logged(text) == before {
			return fmt.Errorf("%s has not logged %q", n, text)
		}
		return nil
	})
}

// dumpStacks sends SIGQUIT if the test has failed. The node then logs the stacks of its goroutines, which show where
// it hung, and exits.
func (n *node) dumpStacks() {
	if !n.t.Failed() || n.process == nil {
		return
	}
	if err := n.process.Signal(syscall.SIGQUIT); err != nil {
		return
	}
	// A paused process needs SIGCONT to act on SIGQUIT. Any other process may already have exited.
	_ = n.process.Signal(syscall.SIGCONT)
	n.awaitExit()
}

// saveLog puts the log among the test's artifacts, and shows its end if the test has failed.
func (n *node) saveLog() {
	log := n.log()
	if log == "" {
		return
	}
	if n.t.Failed() {
		const tailBytes = 4 << 10
		text, _, _ := strings.Cut(log, "SIGQUIT: quit")
		n.t.Logf("the end of %s's log:\n%s", n, text[max(0, len(text)-tailBytes):])
	}
	testkit.Check(n.t, os.WriteFile(filepath.Join(n.t.ArtifactDir(), n.name+".log"), []byte(log), 0o600))
}
