//go:build linux

package faulttest

import (
	"fmt"
	"os"
	"strings"
	"time"

	"github.com/graft/graft/internal/testing/testkit"
)

const year = 365 * 24 * time.Hour

// skew makes the node's wall clock wrong by a duration. The skew lasts through restarts, until skew(0) removes it.
func (n *node) skew(by time.Duration) {
	testkit.Check(n.t, os.WriteFile(n.skewFile+".new", []byte(by.String()), 0o600))
	testkit.Check(n.t, os.Rename(n.skewFile+".new", n.skewFile))
}

// anySkew returns a skew of an hour or a year, ahead or behind. A node on its own would follow the smaller step of
// its clock, but not the larger.
func (in injection) anySkew() time.Duration {
	return pick(in.victims, []time.Duration{year, year, time.Hour, -time.Hour, -year})
}

func (in injection) skewClock() {
	in.anyone.skew(in.anySkew())
	in.awaitWrongClock(in.anyone)
}

// restartSkewed skews the clock while the node is down, so the node has no monotonic clock to compare it with.
func (in injection) restartSkewed() {
	kill(in.anyone)
	in.anyone.skew(in.anySkew())
	in.anyone.start()
	in.awaitWrongClock(in.anyone)
}

// awaitWrongClock waits until the cluster reports that a node's clock is wrong, and another node leads. It holds the
// fault, corrects the clock, and waits until the node has noticed the correction.
func (in injection) awaitWrongClock(n *node) {
	const wrong, right = "does not lead until the clock is set right", "the time is right again"
	in.awaitProblem(n, wrong)
	in.cluster.leaderOf(in.cluster.others(n))
	in.hold()
	before := n.logged(right)
	n.skew(0)
	n.awaitLogged(right, before)
}

// awaitProblem waits until the cluster's status shows, for the node, a problem that contains text.
func (in injection) awaitProblem(n *node, text string) {
	testkit.Eventually(n.t, func() error {
		var status struct {
			Cluster struct {
				Members []struct{ ID, Problem string }
			}
		}
		if err := in.cluster.others(n)[0].try(`{ cluster { members { id problem } } }`, nil, &status); err != nil {
			return err
		}
		for _, member := range status.Cluster.Members {
			if member.ID == n.name && strings.Contains(member.Problem, text) {
				return nil
			}
		}
		return fmt.Errorf("the status has %+v", status.Cluster.Members)
	})
}
