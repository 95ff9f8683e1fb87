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

// survey is what an operation's text says about how to run it.
type survey struct {
	// foreign is set unless the built-in subgraph can answer it as it is.
	foreign, introspects, guarded bool
	// conditions are the variables of @skip and @include.
	conditions []string
}

func (s *supergraph) survey(operation document.Operation) *survey {
	found, ok := operation.Notes.Load(operation.Definition)
	if !ok {
		found = &survey{}
		s.walk(found.(*survey), operation.Definition.SelectionSet, map[string]bool{})
		operation.Notes.Store(operation.Definition, found)
	}
	return found.(*survey)
}

func (s *supergraph) walk(found *survey, set ast.SelectionSet, seen map[string]bool) {
	own := s.Supergraph.Subgraphs[0].Types
	enter := func(directives ast.DirectiveList, condition string, inner ast.SelectionSet) {
		for _, d := range directives {
			if a := d.Arguments.ForName("if"); a != nil && a.Value.Kind == ast.Variable && !slices.Contains(found.conditions, a.Value.Raw) {
				found.conditions = append(found.conditions, a.Value.Raw)
			}
		}
		found.foreign = found.foreign || condition != "" && own[condition] == nil
		s.walk(found, inner, seen)
	}
	for _, selection := range set {
		switch selection := selection.(type) {
		case *ast.InlineFragment:
			enter(selection.Directives, selection.TypeCondition, selection.SelectionSet)
		case *ast.FragmentSpread:
			if enter(selection.Directives, "", nil); !seen[selection.Name] {
				seen[selection.Name] = true
				enter(nil, selection.Definition.TypeCondition, selection.Definition.SelectionSet)
			}
		case *ast.Field:
			on, name := selection.ObjectDefinition.Name, selection.Name
			found.guarded = found.guarded || slices.ContainsFunc(s.Possible[on], func(is string) bool { return s.Guards(is, name) != nil })
			found.foreign = found.foreign || found.guarded || own[on] == nil || name != plan.Typename && own[on].ByName[name] == nil
			found.introspects = found.introspects || name == "__schema" || name == "__type"
			enter(selection.Directives, "", selection.SelectionSet)
		}
	}
}

// planKey has all that a plan depends on.
type planKey struct {
	operation *ast.OperationDefinition
	rest      string
}

func (s *supergraph) plan(operation document.Operation, caller access.Caller) (*plan.Plan, error) {
	found, key := s.survey(operation), planKey{operation: operation.Definition}
	isSet := func(name string) bool { return operation.Variables[name] == true }
	for _, name := range found.conditions {
		key.rest += map[bool]string{true: "1", false: "0"}[isSet(name)]
	}
	if found.guarded {
		key.rest += fmt.Sprintf("%t %q", caller.Name != "", caller.Scopes)
	}
	if known := s.plans.Get(key); known != nil {
		return known, nil
	}
	planned, err := planner.Plan(s.Supergraph, planner.Input{
		Operation: operation.Definition, Constants: operation.Constants, Variable: isSet,
		Denies: func(guard compose.Guard) bool { return !passes(caller, guard) },
	})
	if err == nil {
		s.plans.Add(key, planned, operation.Bytes+planned.Bytes) // the key keeps the document
	}
	return planned, err
}

func passes(caller access.Caller, guard compose.Guard) bool {
	return caller.Name != "" && (guard == nil || slices.ContainsFunc(guard, func(scopes []string) bool {
		return !slices.ContainsFunc(scopes, func(scope string) bool { return !caller.Holds(scope) })
	}))
}

// Explain returns the plan of an operation for an admin, which is null if it needs none.
func (g *Gateway) Explain(ctx context.Context, session *cluster.Session, query, operationName string, variables json.RawMessage) (json.RawMessage, error) {
	request := wire.Request{Query: query, OperationName: operationName}
	_, err := session.Authorize(ctx, access.Admin)
	if err == nil && variables != nil {
		err = rawjson.Decode("variables", variables, &request.Variables)
	}
	if err != nil {
		return nil, err
	}
	s := g.supergraph()
	operation, problems := s.Prepare(request)
	if problems != nil {
		return nil, fault.New(fault.BadInput, "%s", problems[0].Message)
	} else if !s.survey(operation).foreign {
		return nil, nil
	}
	planned, err := s.plan(operation, session.Caller())
	return rawjson.MustEncode(planned), err
}
