package gateway

import (
	"context"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/gateway/internal/compose"
	"github.com/graft/graft/graph/gateway/internal/plan"
	"github.com/graft/graft/graph/gateway/internal/planner"
	"github.com/graft/graft/graph/internal/document"
	"github.com/graft/graft/graph/internal/wire"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// planKey is the key of the plan cache. It holds everything that a plan depends on.
type planKey struct {
	operation *ast.OperationDefinition
	// conditions holds the value, "1" or "0", of each variable that @skip or @include uses.
	conditions string
	// rights says whether the caller has a token, and with which scopes. It is empty if no selected field is guarded.
	rights string
}

// plan returns the plan of an operation for a caller, from the cache if it can.
func (s *supergraph) plan(operation document.Operation, caller access.Caller) (*plan.Plan, error) {
	found := s.analyse(operation)
	isTrue := func(variable string) bool { return operation.Variables[variable] == true }

	key := planKey{operation: operation.Definition}
	for _, variable := range found.conditions {
		if isTrue(variable) {
			key.conditions += "1"
		} else {
			key.conditions += "0"
		}
	}
	if found.guarded {
		key.rights = fmt.Sprintf("%t %q", caller.Name != "", caller.Scopes)
	}
	if known := s.plans.Get(key); known != nil {
		return known, nil
	}

	planned, err := planner.Plan(s.Supergraph, planner.Input{
		Operation: operation.Definition,
		Constants: operation.Constants,
		Variable:  isTrue,
		Denies:    func(guard compose.Guard) bool { return !passes(caller, guard) },
	})
	if err == nil {
		s.plans.Add(key, planned, operation.Bytes+planned.Bytes) // the key keeps the document in memory too
	}
	return planned, err
}

// passes reports whether a caller gets past a guard. That takes a token, and all scopes of any one of the
// guard's lists. A nil guard asks only for the token.
func passes(caller access.Caller, guard compose.Guard) bool {
	if caller.Name == "" {
		return false
	}
	lacks := func(scope string) bool { return !caller.Holds(scope) }
	holdsAll := func(scopes []string) bool { return !slices.ContainsFunc(scopes, lacks) }
	return guard == nil || slices.ContainsFunc(guard, holdsAll)
}

// Explain returns the plan of an operation as JSON, for an admin. It returns nil if the operation needs no plan.
func (g *Gateway) Explain(
	ctx context.Context, session *cluster.Session, query, operationName string, variables json.RawMessage,
) (json.RawMessage, error) {
	if _, err := session.Authorize(ctx, access.Admin); err != nil {
		return nil, err
	}
	request := wire.Request{Query: query, OperationName: operationName}
	if variables != nil {
		if err := rawjson.Decode("variables", variables, &request.Variables); err != nil {
			return nil, err
		}
	}

	s := g.supergraph()
	operation, problems := s.Prepare(request)
	if problems != nil {
		return nil, fault.New(fault.BadInput, "%s", problems[0].Message)
	}
	if !s.analyse(operation).needsPlan {
		return nil, nil
	}
	planned, err := s.plan(operation, session.Caller())
	return rawjson.MustEncode(planned), err
}
