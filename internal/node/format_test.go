package node_test

import (
	"archive/zip"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/tidwall/gjson"
	"github.com/tidwall/pretty"
	"github.com/vektah/gqlparser/v2/ast"
	"github.com/vektah/gqlparser/v2/parser"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/internal/client"
	"github.com/graft/graft/internal/node"
	"github.com/graft/graft/internal/testcluster"
	"github.com/graft/graft/internal/testkit"
)

func fixtureOf(format int) string { return fmt.Sprint("testdata/format-", format) }

func readFile(t *testing.T, path ...string) []byte {
	data, err := os.ReadFile(filepath.Join(path...))
	testkit.Check(t, err)
	return data
}

// The folder of a format was written by the release that brought it, and never changes.
// data.zip is a data directory whose state.db is behind its log, so that the commands are replayed.
// It and the backup must both give responses.json for check.graphql, with variables.json.
func TestStoredDataOpensWhole(t *testing.T) {
	for format := 1; format <= engine.Format; format++ {
		fixture := fixtureOf(format)
		for source, fill := range map[string]func(t *testing.T, dir string){
			"directory": func(t *testing.T, dir string) {
				archive, err := zip.OpenReader(filepath.Join(fixture, "data.zip"))
				testkit.Check(t, err)
				defer archive.Close()
				testkit.Check(t, os.CopyFS(dir, archive))
			},
			"backup": restoring(readFile(t, fixture, "backup")),
		} {
			t.Run(filepath.Base(fixture)+"/"+source, func(t *testing.T) {
				t.Parallel()
				var variables client.Variables
				testkit.Check(t, json.Unmarshal(readFile(t, fixture, "variables.json"), &variables))
				got := play(t, startOn(t, fill), readFile(t, fixture, "check.graphql"), variables)
				if diff := cmp.Diff(string(readFile(t, fixture, "responses.json")), string(got)); diff != "" {
					t.Errorf("-stored +now\n%s", diff)
				}
			})
		}
	}
}

// startOn starts a node on the data that fill puts in its directory, and waits for the work that is pending there.
func startOn(t *testing.T, fill func(t *testing.T, dir string)) *testcluster.Node {
	n := testcluster.Start(t, 0).Prepare(func(config *node.Config) { config.RootToken = "" })
	fill(t, n.Config.Dir)
	n.Start()
	n.AwaitReady()
	awaitChores(t, n)
	return n
}

// play runs the operations of a document in order, and returns their data by name.
//
// A text under an alias that starts with "as_" becomes a variable. An operation whose name ends in "With_x" is
// sent with $x for its token. One whose name starts with "Refused" must fail, and gives its error's code.
func play(t *testing.T, n *testcluster.Node, text []byte, variables client.Variables) []byte {
	document, err := parser.ParseQuery(&ast.Source{Input: string(text)})
	testkit.Check(t, err)
	var results []string
	for _, operation := range document.Operations {
		caller := n.Client()
		if _, token, ok := strings.Cut(operation.Name, "With_"); ok {
			caller.Token = variables[token].(string)
		}
		response, err := caller.Do(t.Context(), client.Request{Query: string(text), OperationName: operation.Name, Variables: variables})
		testkit.Check(t, err)
		data := string(response.Data)
		if refused := response.Err() != nil; refused != strings.HasPrefix(operation.Name, "Refused") {
			t.Fatalf("%s: %v\n%.1000s", operation.Name, response.Err(), response.Raw)
		} else if refused {
			data = fmt.Sprintf("%q", response.Errors[0].Extensions.Code)
		}
		keepVariables(gjson.Parse(data), variables)
		results = append(results, fmt.Sprintf("%q:%s", operation.Name, data))
	}
	return pretty.Pretty([]byte("{" + strings.Join(results, ",") + "}"))
}

func keepVariables(data gjson.Result, variables client.Variables) {
	for key, value := range data.ForEach {
		if name, ok := strings.CutPrefix(key.String(), "as_"); ok {
			variables[name] = value.String()
		} else if value.Type == gjson.JSON {
			keepVariables(value, variables)
		}
	}
}
