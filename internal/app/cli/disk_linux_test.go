package cli_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/graft/graft/internal/testing/testkit"
)

// A limit on the size of its files makes a write fail as a full disk does. The log's files stay
// below the state's limit, and writes that are refused grow only the log.
func TestAFailedWriteToDiskStopsTheNodeAndLosesNothing(t *testing.T) {
	for file, condition := range map[string]string{"state.db": "", "log": "ifVersion: 9"} {
		t.Run(file, func(t *testing.T) {
			t.Parallel()
			term := newTerminal(t)
			p := term.serve()
			term.fed(fmt.Sprintf(`mutation { putHost(input: {name: "z", config: {pad: %q}}) { id } }`, strings.Repeat("x", 250<<10))).ok("query", "-")
			// The state's file grows in steps. Wait until the file has grown for the first time.
			testkit.Eventually(t, func() error {
				if len(term.read("graft-data/state.db")) < 1<<20 {
					return errors.New("the state has not been flushed")
				}
				return nil
			})
			limit := map[string]uint64{"state.db": 20 << 20, "log": 4 << 20}[file]
			testkit.Check(t, unix.Prlimit(p.Pid, unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: limit, Max: limit}, nil))

			acknowledged := 0
			for i := 0; !p.Exited() && i < 1000; i++ {
				term.Stdin = fmt.Sprintf(`mutation { putHost(input: {name: "h%04d", config: {pad: %q}, %s}) { id } }`,
					i, strings.Repeat("x", 250<<10), condition)
				if _, _, status := term.Run(t, "query", "-"); status == 0 {
					acknowledged++
				}
			}
			lines := strings.Split(strings.TrimSpace(p.Stderr.String()), "\n")
			if last := lines[len(lines)-1]; p.Wait(t) != 1 || !strings.Contains(last, "/"+file) || !strings.Contains(last, "file too large") {
				t.Fatalf("it ended with %q", last)
			}
			term.serve()
			term.wantData(fmt.Sprintf(`{ hosts(where: {expr: "name < 'h%04d'"}) { totalCount } }`, acknowledged), total(acknowledged))
		})
	}
}
