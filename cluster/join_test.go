package cluster_test

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/internal/app/node"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

// wantRefused checks that a node does not start, or stops by itself, for a reason.
func wantRefused(t *testing.T, n *testcluster.Node, reason string) {
	t.Helper()
	err := n.TryStart()
	if err == nil {
		err = n.Await()
		n.Kill()
	}
	if err == nil || !strings.Contains(err.Error(), reason) {
		t.Errorf("got %v, want %q", err, reason)
	}
}

func members(roles ...string) string {
	for i, role := range roles {
		id, role, _ := strings.Cut(role, " ")
		roles[i] = fmt.Sprintf(`{"id":%q,"role":%q}`, id, role)
	}
	return `{"cluster":{"members":[` + strings.Join(roles, ",") + `]}}`
}

func TestJoiningByInvitationNeedsNoSecretThenOrLater(t *testing.T) {
	c := start(t, 2)
	var data struct{ InviteMember string }
	testkit.Check(t, c.Nodes[1].As(t).Do(`mutation { inviteMember }`).Decode(&data))
	invited := c.Add(func(config *node.Config) { config.Join, config.Secret = data.InviteMember, "" })
	c.Add(replica).As(t).Want(roles, members("n1 LEADER", "n2 VOTER", "n3 VOTER", "n4 REPLICA"))

	invited.Kill()
	// A wrong invitation does not replace the saved secret.
	invited.Config.Join = "graft-invite:" + strings.Repeat("eHh4", 11) + "@" + testkit.FreeAddress(t)
	invited.Start()
	invited.Kill()
	invited.Config.Join = ""
	invited.Start()
	invited.AwaitReady()
	for _, n := range c.Nodes {
		if log := n.Log.String(); strings.Contains(log, testkit.Secret) || strings.Contains(log, testkit.RootToken) || strings.Contains(log, "graft-invite") {
			t.Errorf("a secret is in the log:\n%s", log)
		}
	}
	if _, err := os.Stat(filepath.Join(c.Nodes[0].Config.Dir, cluster.RootTokenFile)); !errors.Is(err, os.ErrNotExist) {
		t.Errorf("a root token that was given has been written down: %v", err)
	}
}

func TestAllNodesRestartInAnyOrder(t *testing.T) {
	c := start(t, 3)
	put(t, c.Nodes[1], "a", 1)
	c.Nodes[2].As(t).Do(count)
	for _, n := range c.Nodes {
		n.Kill()
	}
	c.Nodes[2].Start() // the node that it joined through is down
	local(t, c.Nodes[2]).Want(count, counted(1))
	c.Nodes[1].Start()
	c.Nodes[2].As(t).Becomes(count, counted(1))
	c.Nodes[0].Start()
	c.Nodes[0].AwaitReady()
	wantAgreement(t, c.Nodes[0])
}

func TestANodeWithAnotherClustersDataRefusesToJoinAndLosesNothing(t *testing.T) {
	ours := start(t, 1).Nodes[0]
	theirs := testcluster.One(t) // Another cluster, with the same secret.
	put(t, theirs, "theirs", 1)
	theirs.Kill()
	theirs.Config.Join = ours.Raft
	wantRefused(t, theirs, "another cluster's data")

	theirs.Config.Join = ""
	theirs.Start()
	theirs.As(t).Want(count, counted(1))
	ours.As(t).Want(roles, members("n1 LEADER"))
	ours.As(t).Want(count, counted(0))
}

func TestAClusterLeavesAloneAStrangerOnAMembersAddress(t *testing.T) {
	c := start(t, 3)
	gone := c.Nodes[1]
	gone.Kill()
	stranger := testcluster.Start(t, 0).Prepare(func(config *node.Config) { config.ID = gone.Config.ID })
	stranger.Raft = gone.Raft
	stranger.Start()
	stranger.AwaitReady()
	put(t, c.Leader(), "a", 1)
	var data struct {
		VerifyCluster struct{ Members []struct{ Error string } }
	}
	testkit.Check(t, c.Leader().As(t).Do(`mutation { verifyCluster { members { error } } }`).Decode(&data))
	if errs := fmt.Sprint(data); !strings.Contains(errs, "another node answers at "+gone.Raft) {
		t.Errorf("the members answered %s", errs)
	}
	stranger.As(t).Want(count, counted(0))

	// The last node joined through that address. It restarts all the same.
	c.Nodes[2].Kill()
	c.Nodes[2].Start()
	c.Nodes[2].AwaitReady()
}

func TestRefusalsAtTheStart(t *testing.T) {
	c := start(t, 1)
	first := c.Nodes[0]
	for reason, option := range map[string]testcluster.Option{
		"it has another cluster secret": func(config *node.Config) { config.Secret = strings.Repeat("x", 32) },
		"secret is missing":             func(config *node.Config) { config.Secret = "" },
		"32 characters or more":         func(config *node.Config) { config.Secret = "short" },
		"not a Raft address":            func(config *node.Config) { config.Join = first.HTTP },
		"--join takes Raft addresses":   func(config *node.Config) { config.Join = "http://" + first.Raft + "/" },
		"invitation in --join is":       func(config *node.Config) { config.Join = "graft-invite:abc" },
		"has the id n1":                 func(config *node.Config) { config.ID = "n1" },
		"letters, digits":               func(config *node.Config) { config.ID = "a#b" },
		"set --advertise":               func(config *node.Config) { config.Address = first.Raft },
		"--replica needs --join":        func(config *node.Config) { config.Join, config.Replica = "", true },
		"in use by another graft":       func(config *node.Config) { config.Dir = first.Config.Dir },
	} {
		wantRefused(t, c.Prepare(option), reason)
	}
	first.As(t).Want(roles, members("n1 LEADER"))

	// A refusal leaves nothing behind that would keep the node from joining once it is put right.
	again := c.Prepare(func(config *node.Config) { config.ID = "n1" })
	wantRefused(t, again, "has the id n1")
	again.Config.ID = "n2"
	again.Start()
	again.AwaitReady()
}

func TestADataDirectoryIsNeverTakenForWhatItIsNot(t *testing.T) {
	n := start(t, 1).Nodes[0]
	put(t, n, "a", 1)
	n.Kill()
	n.Config.ID = "other"
	wantRefused(t, n, "belongs to the node n1")
	n.Config.ID = ""

	identity := filepath.Join(n.Config.Dir, "node.json")
	saved, err := os.ReadFile(identity)
	testkit.Check(t, err)
	newer := strings.Replace(string(saved), fmt.Sprintf(`"format": %d`, engine.Format), `"format": 99`, 1)
	testkit.Check(t, os.WriteFile(identity, []byte(newer), 0o600))
	wantRefused(t, n, n.Config.Dir+" has format 99")
	testkit.Check(t, os.Remove(identity))
	wantRefused(t, n, "has lost its node.json")
	testkit.Check(t, os.WriteFile(identity, saved, 0o600))

	log := filepath.Join(n.Config.Dir, "raft")
	testkit.Check(t, os.Rename(log, log+".away"))
	wantRefused(t, n, "has lost its Raft log")
	testkit.Check(t, os.Rename(log+".away", log))
	n.Start()
	n.As(t).Want(count, counted(1))
}

func TestNodesKeepTheirIdentityOnNewAddresses(t *testing.T) {
	c := start(t, 3)
	put(t, c.Nodes[0], "a", 1)
	wantAddresses := func(addresses ...any) {
		t.Helper()
		for _, n := range c.Nodes {
			n.AwaitReady()
		}
		c.Nodes[0].As(t).Becomes(`{ cluster { members { id raftAddress healthy } } }`, fmt.Sprintf(`{"cluster":{"members":[
			{"id":"n1","raftAddress":%q,"healthy":true},
			{"id":"n2","raftAddress":%q,"healthy":true},
			{"id":"n3","raftAddress":%q,"healthy":true}]}}`, addresses...))
		wantAgreement(t, c.Nodes[2])
	}
	n1, n2, n3 := c.Nodes[0], c.Nodes[1], c.Nodes[2]

	n1.Kill() // it has no --join, and comes back under a host name
	n1.Raft = testkit.FreeAddress(t)
	n1.Config.Address = strings.Replace(n1.Raft, "127.0.0.1", "localhost", 1)
	n1.Start()
	wantAddresses(n1.Config.Address, n2.Raft, n3.Raft)

	for _, n := range c.Nodes { // all move at once, and two change places
		n.Kill()
	}
	n1.Raft, n1.Config.Address, n2.Raft, n3.Raft = testkit.FreeAddress(t), "", n3.Raft, n2.Raft
	for _, n := range c.Nodes {
		n.Config.Join = n1.Raft
		n.Start()
	}
	wantAddresses(n1.Raft, n2.Raft, n3.Raft)
}

func TestACopyOfARunningMemberIsRefused(t *testing.T) {
	c := start(t, 3)
	original, twin := c.Nodes[2], c.Prepare(func(config *node.Config) { config.ID = "" })
	original.Kill()
	testkit.Check(t, os.CopyFS(twin.Config.Dir, os.DirFS(original.Config.Dir)))
	original.Start()
	original.AwaitReady()
	twin.Config.Join = ""
	wantRefused(t, twin, "still runs at "+original.Raft)
	put(t, original, "a", 1)
	wantAgreement(t, original)
}

func TestAJoiningNodeSaysWhyItWaits(t *testing.T) {
	nowhere := testkit.FreeAddress(t)
	joining := start(t, 1).Prepare(func(config *node.Config) { config.Address = nowhere })
	joining.Start()
	testkit.Eventually(t, func() error {
		if !strings.Contains(joining.Log.String(), "cannot reach this node at "+nowhere+"; check --advertise") {
			return errors.New("the cause is not in its log")
		}
		return nil
	})
}

func TestAWipedNodeTakesItsPlaceAgain(t *testing.T) {
	c := start(t, 3)
	put(t, c.Nodes[0], "a", 1)
	wiped := c.Nodes[2]
	wiped.Kill()
	testkit.Check(t, os.RemoveAll(wiped.Config.Dir))
	wiped.Start()
	wiped.AwaitReady()
	wiped.As(t).Want(`{ cluster { members { id healthy } } }`,
		`{"cluster":{"members":[{"id":"n1","healthy":true},{"id":"n2","healthy":true},{"id":"n3","healthy":true}]}}`)
	local(t, wiped).Want(count, counted(1))
}
