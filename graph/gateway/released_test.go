package gateway_test

import (
	"bytes"
	"errors"
	"flag"
	"fmt"
	"os"
	"strings"
	"testing"

	"github.com/vektah/gqlparser/v2/ast"
	"github.com/vektah/gqlparser/v2/formatter"
	"github.com/vektah/gqlparser/v2/validator"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph"
	"github.com/graft/graft/graph/gateway/internal/compose"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

var releaseSchema = flag.Bool("release-schema", false,
	"keep the present schema as the released one, if it breaks nothing")

// An upgrade must not change what a cluster serves, even if a user's subgraph already has a root field with the same
// name as a field that the new release adds.
func TestSubgraphKeepsARootFieldThatGraftHasAddedSince(t *testing.T) {
	t.Parallel()
	sdl, err := os.ReadFile("testdata/released.graphql")
	testkit.Check(t, err)
	released, err := validator.LoadSchema(&ast.Source{Input: string(sdl)})
	testkit.Check(t, err)
	present := graph.NewExecutableSchema(graph.Config{}).Schema()

	var own strings.Builder
	own.WriteString("type Query { own: Int }")
	for _, root := range []string{"Query", "Mutation", "Subscription"} {
		for _, field := range present.Types[root].Fields {
			if released.Types[root].Fields.ForName(field.Name) == nil {
				fmt.Fprintf(&own, " extend type %s { %s(own: Int): [Float] }", root, field.Name)
			}
		}
	}
	caller := testcluster.One(t).As(t)
	caller.Want(put, `{"p":{"ok":true,"errors":[]}}`, given(own.String()))
	caller.Fails(`mutation { confirmClusterTime(own: 1) }`, fault.Unavailable, "subgraph a")
	caller.BuiltIn().Want(`mutation { confirmClusterTime }`, `{"confirmClusterTime":"0s"}`)
	caller.Do(`{ cluster { nodeId } }`)
}

func TestTheSchemaBreaksNothingThatWasReleased(t *testing.T) {
	const path = "testdata/released.graphql"
	load := func(sdl []byte) *ast.Schema {
		schema, err := validator.LoadSchema(&ast.Source{Input: string(sdl)})
		testkit.Check(t, err)
		return schema
	}
	var present bytes.Buffer
	printer := formatter.NewFormatter(&present,
		formatter.WithNonIntrospectionBuiltin(),
		formatter.WithoutDescription(),
		formatter.WithIndent("  "),
	)
	printer.FormatSchema(graph.NewExecutableSchema(graph.Config{}).Schema())

	released, err := os.ReadFile(path)
	if !*releaseSchema || !errors.Is(err, os.ErrNotExist) {
		testkit.Check(t, err)
		if breaks := compose.Breaks(load(released), load(present.Bytes())); len(breaks) > 0 {
			t.Fatal(strings.Join(breaks, "\n"))
		}
	}
	if *releaseSchema {
		testkit.Check(t, os.WriteFile(path, present.Bytes(), 0o644))
	}
}
