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

// skew has a node's machine show a wrong time, also after a restart. Zero sets it right.
func (n *node) skew(by time.Duration) {
	testkit.Check(n.t, os.WriteFile(n.skewFile+".new", []byte(by.String()), 0o600))
	testkit.Check(n.t, os.Rename(n.skewFile+".new", n.skewFile))
}

// anySkew is far ahead or behind, by more or less than a node would follow on its own.
func (s strike) anySkew() time.Duration {
	return pick(s.victims, []time.Duration{year, year, time.Hour, -time.Hour, -year})
}

func (s strike) skewClock() {
	s.anyone.skew(s.anySkew())
	s.awaitWrongClock(s.anyone)
}

// restartSkewed gives the node no earlier count of its own to go by.
func (s strike) restartSkewed() {
	kill(s.anyone)
	s.anyone.skew(s.anySkew())
	s.anyone.start()
	s.awaitWrongClock(s.anyone)
}

// awaitWrongClock demands that a node says that its clock is wrong and does not lead. It then sets the clock right.
func (s strike) awaitWrongClock(n *node) {
	const wrong, right = "does not lead until the clock is set right", "the time is right again"
	s.awaitProblem(n, wrong)
	s.cluster.leaderOf(s.cluster.others(n))
	s.hold()
	before := n.logged(right)
	n.skew(0)
	n.awaitLogged(right, before)
}

// awaitProblem waits until the cluster's status shows a problem of a node.
func (s strike) awaitProblem(n *node, text string) {
	testkit.Eventually(n.t, func() error {
		var status struct {
			Cluster struct {
				Members []struct{ ID, Problem string }
			}
		}
		if err := s.cluster.others(n)[0].try(`{ cluster { members { id problem } } }`, nil, &status); err != nil {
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
