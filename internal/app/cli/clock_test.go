package cli_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

func TestStatusShowsALeapOfTheClockUntilItIsConfirmed(t *testing.T) {
	t.Parallel()
	n := testcluster.One(t)
	term := newTerminal(t, "GRAFT_URL="+n.Client().URLs[0], "GRAFT_TOKEN="+testkit.RootToken)
	awaitStatus := func(text string) {
		t.Helper()
		testkit.Eventually(t, func() error {
			if status := term.ok("cluster", "status"); !strings.Contains(status, text) {
				return fmt.Errorf("the status is\n%s", status)
			}
			return nil
		})
	}
	n.Skew(365 * 24 * time.Hour)
	awaitStatus("365 days ahead of the time that the node has counted")
	term.want("The cluster follows the leader's clock.\n", "cluster", "confirm-time")
	awaitStatus(" leader  ok ")
}
