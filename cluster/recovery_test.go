package cluster_test

import (
	"net/http"
	"os"
	"strings"
	"testing"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/app/node"
	"github.com/graft/graft/internal/service/domains"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

func TestABackupSeedsANewCluster(t *testing.T) {
	old := start(t, 2)
	cursor := put(t, old.Nodes[0], "a", 1)
	status, backup := old.Nodes[1].Get("/backup", testkit.RootToken)
	if status != http.StatusOK {
		t.Fatal(backup)
	}
	later := put(t, old.Nodes[0], "too-late", 1)

	c := testcluster.Start(t, 0)
	first := c.Prepare(func(config *node.Config) { config.ID, config.RootToken = "new", "" })
	if err := cluster.Restore(first.Config.Dir, strings.NewReader(backup[:len(backup)-1])); err == nil || !strings.Contains(err.Error(), "cut short") {
		t.Errorf("a cut backup gave %v", err)
	}
	if _, err := os.Stat(first.Config.Dir); err == nil {
		t.Error("a cut backup left a directory")
	}
	testkit.Check(t, cluster.Restore(first.Config.Dir, strings.NewReader(backup)))
	if err := cluster.Restore(first.Config.Dir, strings.NewReader(backup)); err == nil || !strings.Contains(err.Error(), "not empty") {
		t.Errorf("a second restore gave %v", err)
	}
	first.Config.Join = old.Nodes[0].Raft
	wantRefused(t, first, "another cluster's data")
	first.Config.Join = ""
	first.Start()
	first.AwaitReady()

	second := c.Add()
	second.As(t).Want(bump, `{"h":{"version":2}}`)
	second.As(t).Want(`{ hosts(search: "a") { totalCount } all: hosts { totalCount } }`, `{"hosts":{"totalCount":1},"all":{"totalCount":1}}`)
	second.As(t).Want(roles, members("n2 VOTER", "new LEADER"))
	wantAgreement(t, second)
	for _, replaced := range []string{cursor, later} {
		second.As(t, "Graft-After", replaced).Fails(count, fault.CursorExpired, "before a restore")
	}
}

func TestRecoverFromOneSurvivor(t *testing.T) {
	c := start(t, 3)
	survivor := c.Nodes[1]
	survivor.Kill()
	crash := keepState(t, survivor)
	survivor.Start()
	c.Nodes[2].Kill() // so the survivor has synced every write
	putMany(t, c.Nodes[0], "h", 10)
	if err := cluster.Recover(survivor.Config.Dir, domains.Handlers()); err == nil || !strings.Contains(err.Error(), "in use") {
		t.Errorf("recovering a running node gave %v", err)
	}
	c.Nodes[0].Kill()
	survivor.Kill()
	crash() // the writes are in its log alone

	testkit.Check(t, cluster.Recover(survivor.Config.Dir, domains.Handlers()))
	survivor.Start() // with the flags that it had
	survivor.AwaitReady()
	survivor.As(t).Want(roles, members("n2 LEADER"))
	c.Add().As(t).Want(count, counted(10))
	wantAgreement(t, survivor)
	for _, old := range []*testcluster.Node{c.Nodes[0], c.Nodes[2]} { // together they would be a majority
		wantRefused(t, old, "replaced by one recovered from n2")
	}
}
