// Package testexample helps to test the example subgraphs: AddSubgraph puts an example behind the gateway of a real
// node, and CopyOut follows the README's instructions for copying an example.
package testexample

import (
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"testing"

	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

// AddSubgraph serves handler until the test ends, and adds it to the node's gateway as "graft subgraphs add" does.
func AddSubgraph(t *testing.T, n *testcluster.Node, name string, handler http.Handler) {
	t.Helper()
	server := httptest.NewServer(handler)
	t.Cleanup(server.Close)

	const add = `mutation ($in: SubgraphInput!) { putSubgraphs(subgraphs: [$in]) { errors } }`
	input := client.Variables{"name": name, "url": server.URL + "/graphql"}
	n.As(t).Want(add, `{"putSubgraphs": {"errors": []}}`, client.Variables{"in": input})
}

// copyCommands matches the first shell block under a README's heading "Copy it".
var copyCommands = regexp.MustCompile("(?s)\n## Copy it\n.*?```sh\n(.*?)```")

// CopyOut copies the example in the current directory by running the commands under "Copy it" in its README. They run
// in a temporary directory, without the network. It then checks that the copy starts, that the copied tests pass, and
// that the copy no longer depends on the original.
func CopyOut(t *testing.T, name string) {
	t.Helper()
	if _, err := exec.LookPath("sh"); err != nil {
		t.Skip("the README's commands need a POSIX shell")
	}
	readme, err := os.ReadFile("README.md")
	testkit.Check(t, err)
	commands := copyCommands.FindSubmatch(readme)
	if commands == nil {
		t.Fatal(`README.md has no shell block under "Copy it"`)
	}
	repository, err := filepath.Abs("../../..")
	testkit.Check(t, err)

	dir := t.TempDir()
	run := func(script string) {
		t.Helper()
		shell := exec.CommandContext(t.Context(), "sh", "-ec", script)
		shell.Dir = dir
		shell.Env = append(shell.Environ(), "GRAFT_SOURCE="+repository, "GOPROXY=off", "GOWORK=off")
		if output, err := shell.CombinedOutput(); err != nil {
			t.Fatalf("%s\n%v\n%s", script, err, output)
		}
	}
	run(string(commands[1]))
	run("./" + name + " --help")
	run("go test -vet=off ./...")
	run("! grep -r --include='*.go' --include='*.yml' graft/docs/examples/" + name + " .")
}
