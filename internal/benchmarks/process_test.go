package benchmarks_test

import (
	"testing"

	"github.com/graft/graft/internal/client"
	"github.com/graft/graft/internal/testcluster"
	"github.com/graft/graft/internal/testkit"
	"github.com/graft/graft/internal/testprocess"
)

func TestMain(m *testing.M) { testprocess.Main(m) }

// server is a graft process, and its root.
type server struct {
	address, dir string
	root         testcluster.Caller
	process      *testprocess.Process
}

// serve starts a cluster of real processes, and waits until they are ready.
func serve(b *testing.B, size int) (servers []server) {
	var join string
	for range size {
		address, raft := testkit.FreeAddress(b), testkit.FreeAddress(b)
		shell := testprocess.Shell{Dir: b.TempDir(), Env: []string{"GRAFT_ROOT_TOKEN=" + testkit.RootToken, "GRAFT_CLUSTER_SECRET=" + testkit.Secret, "GRAFT_JOIN=" + join}}
		process := shell.Start(b, "serve", "--http", address, "--raft", raft)
		process.Stderr.ShowOnFailure(b, address)
		root := client.Client{URLs: []string{"http://" + address}, Token: testkit.RootToken, Composed: true}
		testkit.Eventually(b, func() error {
			body, _, err := root.Get(b.Context(), "/readyz")
			if err == nil {
				body.Close()
			}
			return err
		})
		servers, join = append(servers, server{address, shell.Dir, testcluster.CallerOf(b, root), process}), raft
	}
	return servers
}
