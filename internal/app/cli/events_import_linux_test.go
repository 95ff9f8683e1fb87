package cli_test

import (
	"fmt"
	"os"
	"testing"

	"github.com/graft/graft/internal/testing/testkit"
)

func TestDateOrderIsAskedAtATerminal(t *testing.T) {
	t.Parallel()
	term := newTerminal(t)
	binary, err := os.Readlink(fmt.Sprintf("/proc/%d/exe", term.serve().Pid))
	testkit.Check(t, err)
	command := []string{"events", "import", "log", term.write("log.csv", "date,n\n01/02/2024,1\n")}
	term.console(binary, command...).answer("Its number: ", true, "\n").ends(1, "--date-order")
	term.console(binary, command...).answer("Its number: ", true, "2\n").ends(0, "2  2 January 2024")
	term.wantData(`{ events(table: "log") { nodes { timestamp } } }`, `{"events":{"nodes":[{"timestamp":"2024-01-02T00:00:00Z"}]}}`)
}
