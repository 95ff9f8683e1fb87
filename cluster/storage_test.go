package cluster_test

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/app/node"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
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

// ruinsOf returns a bbolt file cut short, overwritten and shifted.
func ruinsOf(whole []byte) [][]byte {
	metaPages := 2 * os.Getpagesize()
	return [][]byte{whole[:metaPages], append(whole[:metaPages:metaPages], strings.Repeat("x", len(whole))...), whole[1:]}
}

func TestADamagedFileIsNamed(t *testing.T) {
	n := start(t, 1).Nodes[0]
	putMany(t, n, "h", 30)
	n.Kill()
	votes := filepath.Join(n.Config.Dir, "raft", "votes.db")
	whole, err := os.ReadFile(votes)
	testkit.Check(t, err)
	for _, damaged := range ruinsOf(whole) {
		testkit.Check(t, os.WriteFile(votes, damaged, 0o600))
		wantRefused(t, n, votes+" is damaged")
	}
	testkit.Check(t, os.WriteFile(votes, whole, 0o600))

	segment := filepath.Join(n.Config.Dir, "raft", "log", "000000000001.log")
	whole, err = os.ReadFile(segment)
	testkit.Check(t, err)
	for _, damaged := range [][]byte{whole[:len(whole)-1], slices.Concat(whole[:100], []byte("x"), whole[100:])} {
		testkit.Check(t, os.WriteFile(segment, damaged, 0o600))
		wantRefused(t, n, "log is damaged")
	}
	testkit.Check(t, os.WriteFile(segment, whole, 0o600))
	n.Start()
	n.As(t).Want(count, counted(30))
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
		seen += strings.Count(string(event.Data), `"key"`)
		if event.Err() != nil || seen > written {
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
	const again = `mutation { h: rollbackHost(name: "h0", version: 1) { version } }`
	c.Nodes[0].As(t, "Idempotency-Key", "k").Want(again, `{"h":{"version":2}}`)
	full := c.Nodes[2]
	full.Kill()
	full.Config.ReserveBytes = 1 << 60
	full.Start()
	full.AwaitReady()
	const write = `mutation { putHost(input: {name: "h0"}) { id } }`
	testkit.Eventually(t, func() error { // The leader hears of the disk at its next survey.
		if err := c.Nodes[0].As(t).Try(write).Err(); err == nil {
			return errors.New("writes are still accepted")
		}
		return nil
	})
	for _, n := range c.Nodes {
		n.As(t).Fails(write, fault.LimitExceeded, "the disk of the node n3 is nearly full")
	}
	full.As(t, "Idempotency-Key", "k").Want(again, `{"h":{"version":2}}`)
	full.As(t).Want(`mutation { deleteHost(name: "h1") }`, `{"deleteHost":true}`)
	full.As(t).Want(`{ hosts { totalCount } cluster { members { diskFull } } }`,
		`{"hosts":{"totalCount":1},"cluster":{"members":[{"diskFull":false},{"diskFull":false},{"diskFull":true}]}}`)
	if status, body := full.Get("/backup", testkit.RootToken); status != http.StatusInsufficientStorage {
		t.Errorf("a backup with no room gives %d %.100s", status, body)
	}

	full.Kill()
	full.Config.ReserveBytes = 0
	full.Start()
	c.Nodes[0].As(t).Becomes(write, `{"putHost":{"id":"1"}}`)
}
