package resolvers

import (
	"context"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/hosts"
)

func (query) HostAccessRules(ctx context.Context, namespace string, name *string) ([]*hosts.Rule, error) {
	target := hosts.Target{Namespace: namespace, Name: orZero(name)}
	return readInventory(ctx, target.ReadScope(), func(inv *hosts.Inventory) ([]*hosts.Rule, error) {
		return inv.Rules(target), nil
	})
}

func (mutation) SetHostAccessRules(
	ctx context.Context, namespace string, name *string, rules []*hosts.Rule,
) ([]*hosts.Rule, error) {
	target := hosts.Target{Namespace: namespace, Name: orZero(name)}
	_, err := cluster.Write(ctx, session(ctx), hosts.SetRules{Target: target, Rules: rules})
	return rules, err
}
