package cli_test

import (
	"fmt"
	"strings"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/graft/graft/internal/testkit"
)

// A limit on the size of its files makes a write fail as a full disk does. The state grows faster
// than the log, so it is the first to fail, unless the writes are refused and only the log has them.
func TestAFailedWriteToDiskStopsTheNodeAndLosesNothing(t *testing.T) {
	for file, condition := range map[string]string{"state.db": "", "log": "ifVersion: 9"} {
		t.Run(file, func(t *testing.T) {
			t.Parallel()
			term := newTerminal(t)
			p := term.serve()
			const limit = 12 << 20
			testkit.Check(t, unix.Prlimit(p.Pid, unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: limit, Max: limit}, nil))

			acknowledged := 0
			for i := 0; !p.Exited() && i < 1000; i++ {
				term.Stdin = fmt.Sprintf(`mutation { putHost(input: {name: "h%04d", config: {pad: %q}, %s}) { id } }`, i, strings.Repeat("x", 250<<10), condition)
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
