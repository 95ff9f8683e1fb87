// Package resolvers implements the built-in schema. A resolver turns its arguments into a command or
// a read, hands that to the caller's session, and wraps the result. It decides nothing itself.
package resolvers

import (
	"maps"
	"strings"

	"github.com/99designs/gqlgen/graphql"
	"github.com/prometheus/client_golang/prometheus"
	"github.com/vektah/gqlparser/v2/ast"

	"github.com/graft/graft/engine/search"
	"github.com/graft/graft/graph"
	"github.com/graft/graft/graph/gateway"
	"github.com/graft/graft/internal/service/accountsvc"
	"github.com/graft/graft/internal/service/cachesvc"
	"github.com/graft/graft/internal/service/eventsvc"
	"github.com/graft/graft/internal/service/feedsvc"
	"github.com/graft/graft/internal/service/feedsvc/sinks"
	"github.com/graft/graft/internal/service/queuesvc"
)

// Config is what the resolvers need beside each operation's session.
type Config struct {
	HostIndex, AccountIndex *search.Index
	Analytics               *eventsvc.Service
	Broker                  *queuesvc.Broker
	Cache                   *cachesvc.Service
	Feed                    *feedsvc.Service
	Deliveries              *sinks.Service
	Identity                *accountsvc.Service
	// Gateway is not called before the first operation.
	Gateway func() *gateway.Gateway
	// Batches counts the batches of the dataloaders.
	Batches prometheus.Counter
}

// Schema returns the built-in schema. Its operations must run in a context from Backend. Unless shown is nil,
// that is what its introspection shows.
func Schema(config Config, shown *ast.Schema) graphql.ExecutableSchema {
	if shown == nil { // gqlgen adds types that only its own entity resolvers use
		shown = new(*graph.NewExecutableSchema(graph.Config{}).Schema())
		shown.Types = maps.Clone(shown.Types)
		maps.DeleteFunc(shown.Types, func(name string, definition *ast.Definition) bool {
			return definition.BuiltIn && (name == "Entity" || strings.HasSuffix(name, "Representation"))
		})
	}
	return graph.NewExecutableSchema(graph.Config{Schema: shown, Resolvers: &root{config}})
}

type root struct{ Config }

type (
	query           struct{ *root }
	mutation        struct{ *root }
	subscription    struct{ *root }
	entity          struct{ *root }
	host            struct{ *root }
	hostChange      struct{ *root }
	hostConnection  struct{ *root }
	tag             struct{ *root }
	clusterMember   struct{ *root }
	accountChange   struct{ *root }
	queueChange     struct{ *root }
	ranking         struct{ *root }
	eventTable      struct{ *root }
	eventConnection struct{ *root }
	eventAnalytics  struct{ *root }
	consumerGroup   struct{ *root }
	sink            struct{ *root }
	serviceInstance struct{ *root }
	subgraph        struct{ *root }
	tenant          struct{ *root }
)

func (r *root) Query() graph.QueryResolver                     { return query{r} }
func (r *root) Mutation() graph.MutationResolver               { return mutation{r} }
func (r *root) Subscription() graph.SubscriptionResolver       { return subscription{r} }
func (r *root) Entity() graph.EntityResolver                   { return entity{r} }
func (r *root) Host() graph.HostResolver                       { return host{r} }
func (r *root) HostChange() graph.HostChangeResolver           { return hostChange{r} }
func (r *root) HostConnection() graph.HostConnectionResolver   { return hostConnection{r} }
func (r *root) Tag() graph.TagResolver                         { return tag{r} }
func (r *root) ClusterMember() graph.ClusterMemberResolver     { return clusterMember{r} }
func (r *root) AccountChange() graph.AccountChangeResolver     { return accountChange{r} }
func (r *root) QueueChange() graph.QueueChangeResolver         { return queueChange{r} }
func (r *root) Ranking() graph.RankingResolver                 { return ranking{r} }
func (r *root) EventTable() graph.EventTableResolver           { return eventTable{r} }
func (r *root) EventConnection() graph.EventConnectionResolver { return eventConnection{r} }
func (r *root) EventAnalytics() graph.EventAnalyticsResolver   { return eventAnalytics{r} }
func (r *root) ServiceInstance() graph.ServiceInstanceResolver { return serviceInstance{r} }
func (r *root) ConsumerGroup() graph.ConsumerGroupResolver     { return consumerGroup{r} }
func (r *root) Sink() graph.SinkResolver                       { return sink{r} }
func (r *root) Subgraph() graph.SubgraphResolver               { return subgraph{r} }
func (r *root) Tenant() graph.TenantResolver                   { return tenant{r} }

// value returns what an optional argument holds, or the zero value.
func value[T any](optional *T) (v T) {
	if optional != nil {
		v = *optional
	}
	return v
}

// optional returns nil for the zero value.
func optional[T comparable](v T) *T {
	if v == *new(T) {
		return nil
	}
	return &v
}

// each maps a list. Its result is never nil.
func each[T, V any](list []T, fn func(T) V) []V {
	mapped := make([]V, len(list))
	for i, item := range list {
		mapped[i] = fn(item)
	}
	return mapped
}

// tryEach is each for a function that can fail.
func tryEach[T, V any](list []T, fn func(T) (V, error)) ([]V, error) {
	mapped := make([]V, len(list))
	for i, item := range list {
		var err error
		if mapped[i], err = fn(item); err != nil {
			return nil, err
		}
	}
	return mapped, nil
}
