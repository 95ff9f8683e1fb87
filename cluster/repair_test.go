package cluster_test

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

const (
	balance     = "the balance is 1000"
	readBalance = `{ cacheEntry(key: "balance") { value } }`
)

// putBalance stores the balance, and returns once every node has it in its file.
func putBalance(t *testing.T, c *testcluster.Cluster) {
	c.Nodes[0].As(t).Do(`mutation ($v: String) { putCacheEntry(input: {key: "balance", value: $v}) { version } }`, client.Variables{"v": balance})
	wantAgreement(t, c.Nodes[0]) // Hashing the state flushes it to the file.
}

// damageBalance flips a bit in the balance until meet reports that the node has run into the damage.
// One flip may not be enough, because a flush may be moving the balance within the file.
func damageBalance(t *testing.T, n *testcluster.Node, meet func() (met bool)) {
	testkit.Eventually(t, func() error {
		testkit.FlipBitIn(t, statePath(n), balance)
		if !meet() {
			return errors.New("the node has not met the damage")
		}
		return nil
	})
}

// refusesBalance reports whether the node refuses to read the balance. It fails the test on a wrong balance.
func refusesBalance(t *testing.T, n *testcluster.Node) bool {
	response := local(t, n).Try(readBalance)
	if fault.CodeOf(response.Err()) == fault.Unavailable {
		return true
	}
	testkit.Check(t, testcluster.Same(response, `{"cacheEntry":{"value":"`+balance+`"}}`))
	return false
}

// awaitRepairs waits until a node has logged at least some repairs from a source, and returns their number.
func awaitRepairs(t *testing.T, n *testcluster.Node, from string, atLeast int) (repairs int) {
	t.Helper()
	testkit.Eventually(t, func() error {
		repairs = strings.Count(n.Log.String(), `the data has been repaired" from=`+from)
		if repairs < atLeast {
			return fmt.Errorf("%s has been repaired %d times from %s, want %d", n.Config.ID, repairs, from, atLeast)
		}
		return nil
	})
	return repairs
}

// wantRepaired checks that a node has the right data again, and has removed its damaged file.
func wantRepaired(t *testing.T, n *testcluster.Node) {
	t.Helper()
	n.As(t).Becomes(readBalance, `{"cacheEntry":{"value":"`+balance+`"}}`)
	wantAgreement(t, n)
	if _, err := os.Stat(statePath(n) + ".damaged"); err == nil {
		t.Error("the damaged file is still there")
	}
}

func TestADamagedMemberRefusesItsDataAndRepairsItselfFromAPeer(t *testing.T) {
	t.Parallel()
	for role, victim := range map[string]int{"leader": 0, "follower": 2} {
		t.Run(role, func(t *testing.T) {
			c := start(t, 3)
			putBalance(t, c)
			damaged := c.Nodes[victim]
			stop := writeUntil(t, c.Nodes[1])
			damageBalance(t, damaged, func() bool { return refusesBalance(t, damaged) })
			awaitRepairs(t, damaged, "n", 1)
			wantRepaired(t, damaged)
			damaged.As(t).Want(`{ hosts(search: "load") { totalCount } }`, counted(stop()))
			if damages := damaged.Metric("graft_state_damages_total"); damages != 1 {
				t.Errorf("the metric counts %d", damages)
			}
		})
	}
}

func TestDamageIsNotPassedOn(t *testing.T) {
	t.Parallel()
	for name, meet := range map[string]func(*testing.T, *testcluster.Node) bool{
		"by a backup": func(_ *testing.T, n *testcluster.Node) bool {
			status, _ := n.Get("/backup", testkit.RootToken)
			return status == http.StatusServiceUnavailable
		},
		"by a snapshot": func(t *testing.T, n *testcluster.Node) bool {
			return fault.CodeOf(n.As(t).Try(compact).Err()) == fault.Unavailable
		},
		"by a hash": func(t *testing.T, n *testcluster.Node) bool {
			return strings.Contains(string(n.As(t).Try(`mutation { verifyCluster { members { error } } }`).Raw), "damaged")
		},
	} {
		t.Run(name, func(t *testing.T) {
			c := start(t, 1)
			putBalance(t, c)
			lone := c.Nodes[0]
			damageBalance(t, lone, func() bool { return meet(t, lone) })
			awaitRepairs(t, lone, `"its own snapshot and log"`, 1)
			wantRepaired(t, lone)
			putMany(t, lone, "h", 20)
			lone.As(t).Do(compact)
			added := c.Add()
			wantSnapshotInstalled(t, added)
			if refusesBalance(t, added) {
				t.Error("the new member has no balance")
			}
		})
	}
}

func ruinSnapshot(t *testing.T, n *testcluster.Node) {
	snapshots, err := filepath.Glob(filepath.Join(n.Config.Dir, "raft", "snapshots", "*", "state.bin"))
	if err != nil || len(snapshots) != 1 {
		t.Fatalf("the snapshots are %v: %v", snapshots, err)
	}
	testkit.FlipBit(t, snapshots[0], 1000)
}

func TestAMemberThatStartsDamagedRepairsItself(t *testing.T) {
	c := start(t, 2)
	damaged := c.Nodes[1]
	putBalance(t, c)
	putMany(t, damaged, "h", 20)
	damaged.As(t).Do(compact)
	damaged.Kill()
	ruinSnapshot(t, damaged) // so that only its peer can help
	whole, err := os.ReadFile(statePath(damaged))
	testkit.Check(t, err)
	flipped := []byte(strings.ReplaceAll(string(whole), balance, "the balance is 9000"))
	for i, ruin := range append(ruinsOf(whole), flipped) {
		testkit.Check(t, os.WriteFile(statePath(damaged), ruin, 0o600))
		damaged.Start()
		damaged.AwaitReady()
		if repairs := awaitRepairs(t, damaged, "n1", i+1); repairs != i+1 {
			t.Fatalf("the node has been repaired %d times, want %d", repairs, i+1)
		}
		wantRepaired(t, damaged)
		damaged.Kill()
	}
}

func TestALoneNodeWithNoGoodCopySaysSoAndKeepsItsFile(t *testing.T) {
	c := start(t, 1)
	lone := c.Nodes[0]
	putBalance(t, c)
	putMany(t, lone, "h", 20)
	lone.As(t).Do(compact)
	lone.Kill()
	ruinSnapshot(t, lone)
	testkit.FlipBitIn(t, statePath(lone), balance)
	for range 2 {
		wantRefused(t, lone, "restore a backup")
	}
	if kept := testkit.FlipBitIn(t, statePath(lone)+".damaged", "the balance is"); kept == 0 {
		t.Error("the damaged file has not been kept")
	}
}

func TestALeaderWithADamagedSnapshotTakesAnother(t *testing.T) {
	c := start(t, 1)
	putMany(t, c.Nodes[0], "h", 20)
	c.Nodes[0].As(t).Do(compact)
	ruinSnapshot(t, c.Nodes[0])
	c.Add().As(t).Want(count, counted(20))
}
