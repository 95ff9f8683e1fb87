package gateway_test

import (
	"bytes"
	"errors"
	"flag"
	"os"
	"strings"
	"testing"

	"github.com/vektah/gqlparser/v2/ast"
	"github.com/vektah/gqlparser/v2/formatter"
	"github.com/vektah/gqlparser/v2/validator"

	"github.com/graft/graft/graph"
	"github.com/graft/graft/graph/gateway/internal/compose"
	"github.com/graft/graft/internal/testkit"
)

var releaseSchema = flag.Bool("release-schema", false, "keep the present schema as the released one, if it breaks nothing")

func TestTheSchemaBreaksNothingThatWasReleased(t *testing.T) {
	const path = "testdata/released.graphql"
	load := func(sdl []byte) *ast.Schema {
		schema, err := validator.LoadSchema(&ast.Source{Input: string(sdl)})
		testkit.Check(t, err)
		return schema
	}
	var present bytes.Buffer
	formatter.NewFormatter(&present, formatter.WithNonIntrospectionBuiltin(), formatter.WithoutDescription(), formatter.WithIndent("  ")).
		FormatSchema(graph.NewExecutableSchema(graph.Config{}).Schema())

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
