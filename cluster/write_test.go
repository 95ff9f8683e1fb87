package cluster_test

import (
	"testing"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/dashboards"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

func TestADryRunChecksEachStepOfATransaction(t *testing.T) {
	t.Parallel()
	caller := access.Caller{Name: "key:1", Scopes: []access.Scope{"dashboards:write:mine"}}
	session, err := testcluster.One(t).Vouch(caller).Begin(cluster.Options{})
	testkit.Check(t, err)

	for name, want := range map[string]fault.Code{"mine": "", "theirs": fault.Forbidden} {
		steps := []engine.Step{engine.StepOf("put", dashboards.Put{Name: name}, nil)}
		if _, err := cluster.Rehearse(t.Context(), session, engine.Transact(steps)); fault.CodeOf(err) != want {
			t.Errorf("the dashboard %s gives %v", name, err)
		}
	}
}
