package cluster_test

import (
	"fmt"
	"math"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/client"
	"github.com/graft/graft/internal/fault"
	"github.com/graft/graft/internal/node"
	"github.com/graft/graft/internal/testcluster"
	"github.com/graft/graft/internal/testkit"
)

const compact = `mutation { compactNode { bytesBefore bytesAfter } }`

func statePath(n *testcluster.Node) string { return filepath.Join(n.Config.Dir, "state.db") }

// keepState returns a function that puts back the state file of a stopped node as it is now.
func keepState(t *testing.T, n *testcluster.Node) (putBack func()) {
	old, err := os.ReadFile(statePath(n))
	testkit.Check(t, err)
	return func() { testkit.Check(t, os.WriteFile(statePath(n), old, 0o600)) }
}

func putMany(t *testing.T, n *testcluster.Node, prefix string, hosts int) {
	for i := range hosts {
		put(t, n, fmt.Sprint(prefix, i), i)
	}
}

func wantSnapshotInstalled(t *testing.T, n *testcluster.Node) {
	t.Helper()
	if !strings.Contains(n.Log.String(), "caught up by snapshot") {
		t.Error("no snapshot was installed")
	}
}

// A crash leaves the state file as of its last flush, behind the log.
func TestACrashBetweenFlushesIsMadeGoodFromTheLog(t *testing.T) {
	n := start(t, 1).Nodes[0]
	put(t, n, "a", 1)
	n.As(t).Want(bump, `{"h":{"version":2}}`)
	n.Kill()
	crash := keepState(t, n)
	n.Start()
	n.As(t).Want(bump, `{"h":{"version":3}}`)
	putMany(t, n, "h", 5)
	n.As(t).Want(`{ hosts(search: "h") { totalCount } }`, counted(5)) // the index is now ahead of that file
	n.Kill()
	crash()
	n.Start()
	n.As(t).Want(bump, `{"h":{"version":4}}`)
	n.As(t).Want(`{ hosts(search: "h") { totalCount } }`, counted(5))
}

func TestACrashBetweenSavingAndRestoringASnapshot(t *testing.T) {
	c := start(t, 1)
	leader, follower := c.Nodes[0], c.Add(replica)
	follower.Kill()
	crash := keepState(t, follower)
	putMany(t, leader, "h", 40)
	leader.As(t).Do(compact)
	follower.Start()
	follower.AwaitReady()
	wantSnapshotInstalled(t, follower)

	follower.Kill()
	crash() // the leader's snapshot is saved, and the state is from before it
	leader.Kill()
	follower.Start()
	local(t, follower).Want(`{ hosts(search: "h") { totalCount } }`, counted(40))
	leader.Start()
	follower.AwaitReady()
	wantAgreement(t, follower)
}

func TestALostStateFileIsRebuiltFromSnapshotAndLog(t *testing.T) {
	n := start(t, 1).Nodes[0]
	putMany(t, n, "before", 30)
	n.As(t).Do(compact)
	putMany(t, n, "after", 3)
	n.Kill()
	testkit.Check(t, os.Remove(statePath(n)))
	n.Start()
	n.As(t).Want(count, counted(33))
}

func TestANewNodeCatchesUpBySnapshotUnderLoad(t *testing.T) {
	c := start(t, 2, func(config *node.Config) { config.SnapshotBytes = 1 })
	after := c.Nodes[0].As(t).Do(count).Extensions.Cursor
	stop := writeUntil(t, c.Nodes...)
	for _, n := range c.Nodes { // the second snapshot that a node takes by itself cuts its log
		seen := map[string]bool{}
		testkit.Eventually(t, func() error {
			taken, err := filepath.Glob(filepath.Join(n.Config.Dir, "raft", "snapshots", "*[0-9]"))
			for _, name := range taken {
				seen[name] = true
			}
			if len(seen) < 2 {
				return fmt.Errorf("%d snapshots: %w", len(seen), err)
			}
			return nil
		})
	}
	added := c.Add()
	written := stop()
	wantSnapshotInstalled(t, added)
	added.As(t).Want(`{ hosts(search: "load") { totalCount } }`, counted(written))
	wantAgreement(t, added)

	next := added.As(t).Subscribe(`subscription ($after: Cursor) { changes(after: $after) { changes { key } } }`, client.Variables{"after": after})
	for seen := 0; seen != written; {
		event := next()
		if seen += strings.Count(string(event.Data), `"key"`); event.Err() != nil || seen > written {
			t.Fatalf("%d changes of %d: %v", seen, written, event.Err())
		}
	}
}

func TestVerifyFindsAMemberThatDiffers(t *testing.T) {
	c := start(t, 3)
	odd := c.Nodes[2]
	odd.Kill()
	db, err := kv.Open(statePath(odd), func(err error) { t.Error(err) })
	testkit.Check(t, err)
	view, err := db.Begin()
	testkit.Check(t, err)
	view.Close()
	testkit.Check(t, db.Update(view.Applied(), func(tx *kv.Tx) error { tx.Put("z", nil); return nil }))
	testkit.Check(t, db.Close())
	odd.Start()
	odd.AwaitReady()

	var data struct {
		V struct {
			OK      bool
			Members []struct{ Hash string }
		}
	}
	testkit.Check(t, odd.As(t).Do(`mutation { v: verifyCluster { ok members { hash } } }`).Decode(&data))
	if m := data.V.Members; data.V.OK || m[0] != m[1] || m[2] == m[0] || m[2].Hash == "" {
		t.Errorf("got %+v", data.V)
	}
}

func TestCompactReturnsSpace(t *testing.T) {
	n := start(t, 1).Nodes[0]
	for i := range 100 { // the log holds every one of these, and the state only the first
		n.As(t).Try(`mutation ($pad: JSON) { putHost(input: {name: "a", ifVersion: 0, config: {pad: $pad}}) { id } }`,
			client.Variables{"pad": fmt.Sprint(i, strings.Repeat("x", 100<<10))})
	}
	var data struct {
		CompactNode struct{ BytesBefore, BytesAfter int }
	}
	testkit.Check(t, n.As(t).Do(compact).Decode(&data))
	if size := data.CompactNode; size.BytesAfter > size.BytesBefore/2 {
		t.Errorf("it went from %d to %d bytes", size.BytesBefore, size.BytesAfter)
	}
	put(t, n, "b", 1)
	n.Kill()
	n.Start()
	n.As(t).Want(count, counted(2))
}

func TestAFullDiskTurnsAwayWritesButNotReadsOrDeletes(t *testing.T) {
	c := start(t, 3)
	putMany(t, c.Nodes[0], "h", 2)
	full := c.Nodes[2]
	full.Kill()
	full.Config.ReserveBytes = math.MaxInt64
	full.Start()
	full.AwaitReady()
	const write = `mutation { putHost(input: {name: "h0"}) { id } }`
	testkit.Eventually(t, func() error { // until the leader has heard
		if err := c.Nodes[0].As(t).Try(write).Err(); err == nil {
			return os.ErrDeadlineExceeded
		}
		return nil
	})
	for _, n := range c.Nodes {
		n.As(t).Fails(write, fault.LimitExceeded, "the disk of the node n3 is nearly full")
	}
	full.As(t).Want(`mutation { deleteHost(name: "h1") }`, `{"deleteHost":true}`)
	full.As(t).Want(`{ hosts { totalCount } cluster { members { diskFull } } }`,
		`{"hosts":{"totalCount":1},"cluster":{"members":[{"diskFull":false},{"diskFull":false},{"diskFull":true}]}}`)

	full.Kill()
	full.Config.ReserveBytes = 0
	full.Start()
	c.Nodes[0].As(t).Becomes(write, `{"putHost":{"id":"1"}}`)
}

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
	if err := cluster.Recover(survivor.Config.Dir, node.Handlers()); err == nil || !strings.Contains(err.Error(), "in use") {
		t.Errorf("recovering a running node gave %v", err)
	}
	c.Nodes[0].Kill()
	survivor.Kill()
	crash() // the writes are in its log alone

	testkit.Check(t, cluster.Recover(survivor.Config.Dir, node.Handlers()))
	survivor.Start() // with the flags that it had
	survivor.AwaitReady()
	survivor.As(t).Want(roles, members("n2 LEADER"))
	c.Add().As(t).Want(count, counted(10))
	wantAgreement(t, survivor)
	wantRefused(t, c.Nodes[2], "another cluster's data")
}
