package cli_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/graft/graft/internal/testing/testkit"
	"github.com/graft/graft/internal/testing/testprocess"
)

func TestMain(m *testing.M) { testprocess.Main(m) }

// terminal is a directory in which a user starts one node, and runs commands beside it.
type terminal struct {
	testprocess.Shell
	t          *testing.T
	http, raft string
}

func newTerminal(t *testing.T, env ...string) *terminal {
	term := &terminal{t: t, http: testkit.FreeAddress(t), raft: testkit.FreeAddress(t)}
	term.Dir = t.TempDir()
	term.Env = append([]string{"GRAFT_HTTP=" + term.http, "GRAFT_RAFT=" + term.raft, "GRAFT_URL=" + term.http}, env...)
	return term
}

// serving is a parallel test's terminal with a running node.
func serving(t *testing.T) *terminal {
	t.Parallel()
	term := newTerminal(t)
	term.serve()
	return term
}

func (term *terminal) start(args ...string) *testprocess.Process {
	p := term.Start(term.t, args...)
	p.Stderr.ShowOnFailure(term.t, args[0])
	return p
}

func (term *terminal) serve(args ...string) *testprocess.Process {
	term.t.Helper()
	p := term.start(append([]string{"serve"}, args...)...)
	await(term.t, p, &p.Stderr, "the node is ready")
	return p
}

func await(t *testing.T, p *testprocess.Process, log *testkit.Log, text string) {
	t.Helper()
	testkit.Eventually(t, func() error {
		exited := p.Exited()
		if strings.Contains(log.String(), text) {
			return nil
		}
		if exited {
			t.Fatalf("graft ended before it printed %q", text)
		}
		return errors.New("it has not printed " + text)
	})
}

// ok runs a command that must succeed, and returns its output.
func (term *terminal) ok(args ...string) string {
	term.t.Helper()
	stdout, stderr, status := term.Run(term.t, args...)
	if status != 0 {
		term.t.Fatalf("graft %s: status %d: %s", args, status, stderr)
	}
	return stdout
}

func (term *terminal) want(want string, args ...string) {
	term.t.Helper()
	if got := term.ok(args...); got != want {
		term.t.Errorf("graft %s:\n got %s\nwant %s", args, got, want)
	}
}

// wantData checks the data of a query.
func (term *terminal) wantData(query, want string, flags ...string) {
	term.t.Helper()
	if got := term.ok(append([]string{"query", "--json", query}, flags...)...); !strings.HasPrefix(got, `{"data":`+want+`,"extensions"`) {
		term.t.Errorf("%s:\n got %s\nwant %s", query, got, want)
	}
}

// fails runs a command that must fail with one line on standard error, and nothing else.
func (term *terminal) fails(cause string, args ...string) {
	term.t.Helper()
	stdout, stderr, status := term.Run(term.t, args...)
	if status <= 0 || stdout != "" || strings.Count(stderr, "\n") != 1 || !strings.Contains(stderr, cause) {
		term.t.Errorf("graft %s: want %q; got status %d, %q and %q", args, cause, status, stdout, stderr)
	}
}

// with returns the terminal with more variables.
func (term *terminal) with(env ...string) *terminal {
	other := *term
	other.Env = slices.Concat(term.Env, env)
	return &other
}

func (term *terminal) read(name string) string {
	data, err := os.ReadFile(filepath.Join(term.Dir, name))
	testkit.Check(term.t, err)
	return string(data)
}

func (term *terminal) write(name, text string) string {
	testkit.Check(term.t, os.WriteFile(filepath.Join(term.Dir, name), []byte(text), 0o600))
	return name
}

func (term *terminal) rootToken() string {
	return strings.TrimSpace(term.read("graft-data/root-token"))
}

func total(n int) string { return fmt.Sprintf(`{"hosts":{"totalCount":%d}}`, n) }

const count = `{ hosts { totalCount } }`
