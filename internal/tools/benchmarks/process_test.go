package benchmarks_test

import (
	"flag"
	"testing"

	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
	"github.com/graft/graft/internal/testing/testprocess"
)

func TestMain(m *testing.M) { testprocess.Main(m) }

var release = flag.String("release", "", "measure the graft of this earlier commit")

// server is a graft process, with a caller that has its root token.
type server struct {
	address, raft, dir string
	root               testcluster.Caller
	process            *testprocess.Process
}

// serve starts a cluster of real processes, and waits until they are ready. env holds extra environment variables.
// The first server founds the cluster, and so is its leader.
func serve(b *testing.B, size int, env ...string) (servers []server) {
	var join string
	for range size {
		s := startServer(b, join, env...)
		s.awaitReady(b)
		servers = append(servers, s)
		join = s.raft
	}
	return servers
}

// startServer starts a process that joins through the Raft address join, or founds a cluster if join is empty.
func startServer(b *testing.B, join string, env ...string) server {
	s := server{address: testkit.FreeAddress(b), raft: testkit.FreeAddress(b), dir: b.TempDir()}
	shell := testprocess.Shell{Dir: s.dir, Release: *release}
	shell.Env = append([]string{
		"GRAFT_ROOT_TOKEN=" + testkit.RootToken,
		"GRAFT_CLUSTER_SECRET=" + testkit.Secret,
		"GRAFT_JOIN=" + join,
	}, env...)
	s.process = shell.Start(b, "serve", "--http", s.address, "--raft", s.raft)
	s.process.Stderr.ShowOnFailure(b, s.address)
	s.root = testcluster.CallerOf(b, client.Client{URLs: []string{"http://" + s.address}, Token: testkit.RootToken})
	return s
}

func (s server) awaitReady(b *testing.B) {
	testkit.Eventually(b, func() error {
		body, _, err := s.root.Client.Get(b.Context(), "/readyz")
		if err != nil {
			return err
		}
		return body.Close()
	})
}

// cursor returns the server's current position in the change feed.
func (s server) cursor() string { return s.root.Do(`{ hosts { totalCount } }`).Extensions.Cursor }
