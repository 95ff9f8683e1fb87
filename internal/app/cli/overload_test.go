package cli_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/graft/graft/internal/base/memory"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

func TestMemoryLimitIsASize(t *testing.T) {
	t.Parallel()
	term := newTerminal(t)
	term.fails(`write a size such as 512MiB or 2GiB, not "lots"`, "serve", "--memory-limit", "lots")
	term.fails(`write a size such as 512MiB or 2GiB, not "1GiBs"`, "serve", "--memory-limit", "1GiBs")
	term.fails(`write a size such as 512MiB or 2GiB, not "nan GiB"`, "serve", "--memory-limit", "nan GiB")
	term.fails(`write a size such as 512MiB or 2GiB, not "inf GiB"`, "serve", "--memory-limit", "inf GiB")
	term.fails(`a node needs 256MiB or more, not "512"`, "serve", "--memory-limit", "512")
	term.with("GRAFT_MEMORY_LIMIT=100MB").fails("a node needs 256MiB or more", "serve")
}

func TestCommandsWaitForAnOverloadedNode(t *testing.T) {
	t.Parallel()
	n := testcluster.Start(t, 1, testcluster.MemoryLimit(memory.MinLimit)).Nodes[0]
	term := newTerminal(t, "GRAFT_URL="+n.Client().URLs[0], "GRAFT_TOKEN="+testkit.RootToken)
	var file strings.Builder
	for i := range 5000 {
		fmt.Fprintf(&file, "{\"n\": %d, \"note\": %q}\n", i, strings.Repeat("x", 200))
	}
	term.ok("query", `mutation { putEventTable(input: {name: "t"}) { name } }`)

	hog := n.Config.Memory.Open(t.Context(), memory.Ordinary)
	testkit.Check(t, hog.Charge(memory.MinLimit/2))
	p := term.start("events", "import", "t", term.write("events.ndjson", file.String()))
	testkit.Eventually(t, func() error {
		if n.Config.Memory.Usage().Refused == 0 {
			return fmt.Errorf("nothing is refused: %s", &p.Stderr)
		}
		return nil
	})
	hog.Close()
	if status := p.Wait(t); status != 0 {
		t.Fatalf("status %d", status)
	}
	n.As(t).Want(`{ fql(query: "select count(*) from t") { rows } }`, `{"fql":{"rows":[[5000]]}}`)
}
