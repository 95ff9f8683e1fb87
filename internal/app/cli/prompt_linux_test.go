package cli_test

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/graft/graft/internal/testing/testkit"
)

// console is a command whose standard input is a pseudo-terminal.
type console struct {
	*exec.Cmd
	t             *testing.T
	keyboard, tty *os.File
	stderr        testkit.Log
}

func (term *terminal) console(binary string, args ...string) *console {
	t := term.t
	keyboard, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	if err != nil {
		t.Skip("there are no pseudo-terminals: ", err)
	}
	testkit.Check(t, unix.IoctlSetPointerInt(int(keyboard.Fd()), unix.TIOCSPTLCK, 0))
	number, err := unix.IoctlGetInt(int(keyboard.Fd()), unix.TIOCGPTN)
	testkit.Check(t, err)
	tty, err := os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0)
	testkit.Check(t, err)
	t.Cleanup(func() { testkit.Check(t, errors.Join(tty.Close(), keyboard.Close())) })

	c := &console{Cmd: exec.CommandContext(t.Context(), binary, args...), t: t, keyboard: keyboard, tty: tty}
	c.Dir, c.Env, c.Stdin, c.Stderr = term.Dir, term.Env, tty, &c.stderr
	testkit.Check(t, c.Start())
	return c
}

func (c *console) echoes() bool {
	state, err := unix.IoctlGetTermios(int(c.tty.Fd()), unix.TCGETS)
	testkit.Check(c.t, err)
	return state.Lflag&unix.ECHO != 0
}

// answer waits for a question, with the echo on or off, and then types.
func (c *console) answer(question string, echo bool, keys string) *console {
	testkit.Eventually(c.t, func() error {
		if !strings.HasSuffix(c.stderr.String(), question) || c.echoes() != echo {
			return fmt.Errorf("it has not asked %q, but %q", question, c.stderr.String())
		}
		return nil
	})
	_, err := c.keyboard.WriteString(keys)
	testkit.Check(c.t, err)
	return c
}

func (c *console) ends(status int, text string) {
	c.t.Helper()
	err := c.Wait()
	if c.ProcessState.ExitCode() != status || !strings.Contains(c.stderr.String(), text) || !c.echoes() {
		c.t.Errorf("%v, with the echo %v: %s", err, c.echoes(), c.stderr.String())
	}
}

func TestQuestionsAtATerminal(t *testing.T) {
	t.Parallel()
	term := newTerminal(t)
	binary, err := os.Readlink(fmt.Sprintf("/proc/%d/exe", term.serve().Pid))
	testkit.Check(t, err)
	create := func() *console { return term.console(binary, "accounts", "create", "--email", ada, "--password") }

	interrupted := create().answer("New password: ", false, "")
	testkit.Check(t, interrupted.Process.Signal(os.Interrupt))
	interrupted.ends(1, "interrupted")
	create().answer("New password: ", false, "a secret\n").answer("again: ", false, "a secrte\n").ends(1, "differ")
	create().answer("New password: ", false, "a secret\n").answer("again: ", false, "a secret\n").ends(0, "")
	term.console(binary, "accounts", "sign-in", ada).answer("Password: ", false, "a secret\n").ends(0, "")

	term.console(binary, "accounts", "delete", ada).answer("[y/N] ", true, "\n").ends(1, "nothing was changed")
	term.console(binary, "accounts", "delete", ada).answer("[y/N] ", true, "y\n").ends(0, ada)
	term.console(binary, "accounts", "delete", term.field("id", "accounts", "create", "--email", ada), "--yes").ends(0, "")
	term.want("[]\n", "accounts", "list", "--json")
}
