package cli_test

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/graft/graft/internal/testing/testkit"
	"github.com/graft/graft/internal/testing/testsubgraph"
)

func TestTheSubgraphCommands(t *testing.T) {
	t.Parallel()
	term := newTerminal(t)
	term.serve()
	s := testsubgraph.Start(t, `type Query { a: Int }`, testsubgraph.World{Root: testsubgraph.Object{"a": 1, "b": 2}})
	term.want("It composes. Nothing was changed.\n", "subgraphs", "check", "s", s.URL)
	term.fails("Cannot query field", "query", "{ a }")
	term.want("Version 1 is served.\n", "subgraphs", "add", "s", s.URL, "--header", "X-Key: a,b", "--timeout", "1m")
	if got := term.ok("query", "{ a }"); !strings.Contains(got, `"a": 1`) || s.Requests()[2].Header.Get("X-Key") != "a,b" {
		t.Errorf("it printed %s", got)
	}
	if list := strings.Join(strings.Fields(term.ok("subgraphs", "list")), " "); !strings.Contains(list, "s "+s.URL+" false 1m CLOSED 1 0") {
		t.Errorf("it printed %s", list)
	}

	sdl := filepath.Join(t.TempDir(), "clash.graphql")
	testkit.Check(t, os.WriteFile(sdl, []byte("\ufefftype Query {\r\n host: Int\r\n}"), 0o600))
	_, problems, status := term.Run(t, "subgraphs", "add", "clash", s.URL, "--sdl", sdl)
	if status != 1 || !strings.Contains(problems, "hide the domain HOSTS") {
		t.Errorf("a clash gives status %d and %s", status, problems)
	}

	s.Define(t, `type Query { b: Int }`)
	if got := term.ok("subgraphs", "reload"); !strings.Contains(got, "Version 2 is served.\nBreaking: Query.a") {
		t.Errorf("it printed %s", got)
	}
	term.ok("subgraphs", "remove", "s")
	term.fails("Cannot query field", "query", "{ b }")
	term.want("Version 4 is served.\n", "subgraphs", "rollback", "2")
	term.ok("query", "{ b }")
	if versions := term.ok("subgraphs", "versions"); strings.Count(versions, "\n") != 6 {
		t.Errorf("it printed %s", versions)
	}
}
