package node_test

import (
	"archive/zip"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"testing"

	"github.com/google/go-cmp/cmp"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/app/node"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

func fixtureOf(format int) string { return fmt.Sprint("testdata/format-", format) }

func readFile(t *testing.T, path ...string) []byte {
	data, err := os.ReadFile(filepath.Join(path...))
	testkit.Check(t, err)
	return data
}

// Each format's fixture folder was written by the release that introduced the format, and never changes.
// data.zip is a data directory whose state.db is behind its log, so opening it replays the commands.
// Both that directory and the backup must answer check.graphql, given variables.json, with responses.json.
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
				got := startOn(t, fill).As(t).Play(readFile(t, fixture, "check.graphql"), variables)
				if diff := cmp.Diff(string(readFile(t, fixture, "responses.json")), string(got)); diff != "" {
					t.Errorf("-stored +now\n%s", diff)
				}
			})
		}
	}
}

// From format 2 on, a fixture has a second backup, backup-unfinished, with chores that are still to be done. It is
// separate because those chores would change the answers to check.graphql.
func TestStoredWorkIsFinished(t *testing.T) {
	for format := 2; format <= engine.Format; format++ {
		root := startOn(t, restoring(readFile(t, fixtureOf(format), "backup-unfinished"))).As(t)
		root.Want(`{ host(name: "h5000") { version } tag(name: "large") { name } cacheEntry(key: "k") { expiresAt } }`,
			`{"host":{"version":2},"tag":null,"cacheEntry":{"expiresAt":"2200-01-02T04:04:05.006Z"}}`)
	}
}

// startOn starts a node on the data that fill puts in its directory, and waits until the pending chores are done.
func startOn(t *testing.T, fill func(t *testing.T, dir string)) *testcluster.Node {
	n := testcluster.Start(t, 0).Prepare(func(config *node.Config) { config.RootToken = "" })
	fill(t, n.Config.Dir)
	n.Start()
	n.AwaitReady()
	awaitChores(t, n)
	return n
}
