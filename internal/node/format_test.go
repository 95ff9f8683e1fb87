package node_test

import (
	"archive/zip"
	"os"
	"path/filepath"
	"testing"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/internal/node"
	"github.com/graft/graft/internal/testcluster"
	"github.com/graft/graft/internal/testkit"
)

// Each folder in testdata was written by the release that brought its format, and never changes.
// data.zip is a data directory whose state.db is behind its log, so that every command is replayed.
// It and the backup must both give response.json for query.graphql.
func TestStoredDataOpensWhole(t *testing.T) {
	formats, _ := filepath.Glob("testdata/format-*")
	if len(formats) == 0 {
		t.Fatal("there is no stored data")
	}
	for _, format := range formats {
		read := func(t *testing.T, name string) string {
			data, err := os.ReadFile(filepath.Join(format, name))
			testkit.Check(t, err)
			return string(data)
		}
		for source, fill := range map[string]func(t *testing.T, dir string){
			"directory": func(t *testing.T, dir string) {
				archive, err := zip.OpenReader(filepath.Join(format, "data.zip"))
				testkit.Check(t, err)
				defer archive.Close()
				testkit.Check(t, os.CopyFS(dir, archive))
			},
			"backup": func(t *testing.T, dir string) {
				backup, err := os.Open(filepath.Join(format, "backup"))
				testkit.Check(t, err)
				defer backup.Close()
				testkit.Check(t, cluster.Restore(dir, backup))
			},
		} {
			t.Run(filepath.Base(format)+"/"+source, func(t *testing.T) {
				n := testcluster.Start(t, 0).Prepare(func(config *node.Config) { config.RootToken = "" })
				fill(t, n.Config.Dir)
				n.Start()
				n.AwaitReady()
				n.As(t).Want(read(t, "query.graphql"), read(t, "response.json"))
			})
		}
	}
}
