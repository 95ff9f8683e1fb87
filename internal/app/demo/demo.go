// Package demo holds the sample data of graft serve --demo.
package demo

import (
	"context"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/engine/kv"
)

type config = map[string]any

// Load writes the sample data, unless an earlier start did, and reports whether it has.
func Load(ctx context.Context, node *cluster.Node) (fresh bool, err error) {
	session, loaded := node.Own("demo"), false
	err = session.Read(ctx, hosts.ReadHosts(), func(r kv.Reader) error {
		loaded = len(hosts.Read(r).Namespaces()) > 0
		return nil
	})
	if loaded || err != nil {
		return false, err
	}
	for _, load := range []func(context.Context, *cluster.Session) error{loadHosts, loadAccounts, loadQueue, loadEvents, loadCache, loadRankings, loadServices} {
		if err := load(ctx, session); err != nil {
			return false, err
		}
	}
	return true, nil
}
