// Package demo provides the sample data and the simulated activity of `graft serve --demo`.
//
// Start reading at Load, which writes the sample data. The samples of each domain, such as hosts or the queue, are in a
// file named after it. Live then creates more samples through the GraphQL API, and keeps the data changing.
package demo

import (
	"context"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/engine/kv"
)

// object is a JSON object, such as a host's config or an event's data.
type object = map[string]any

const day = 24 * time.Hour

// Load writes the sample data, unless an earlier start of the node has written it. It reports whether this call wrote
// the data.
func Load(ctx context.Context, node *cluster.Node) (fresh bool, err error) {
	session := node.SystemSession("demo")
	alreadyLoaded := false
	err = session.Read(ctx, hosts.ReadHosts(), func(r kv.Reader) error {
		alreadyLoaded = len(hosts.Read(r).Namespaces()) > 0
		return nil
	})
	if alreadyLoaded || err != nil {
		return false, err
	}

	loaders := []func(context.Context, *cluster.Session) error{
		loadHosts, loadAccounts, loadQueue, loadEvents, loadCache, loadRankings, loadServices,
	}
	for _, load := range loaders {
		if err := load(ctx, session); err != nil {
			return false, err
		}
	}
	return true, nil
}
