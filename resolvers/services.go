package resolvers

import (
	"context"
	"reflect"
	"slices"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/services"
	"github.com/graft/graft/graph"
	"github.com/graft/graft/internal/base/batch"
	"github.com/graft/graft/internal/service/discoverysvc"
)

func wrapInstances(list []*discoverysvc.Instance) []*graph.ServiceInstance {
	machines := wrapHosts(each(list, func(i *discoverysvc.Instance) *hosts.Host { return value(i).Machine }))
	wrapped := make([]*graph.ServiceInstance, len(list))
	for n, i := range list {
		if i != nil {
			wrapped[n] = &graph.ServiceInstance{Instance: i, Wrapped: machines[n]}
		}
	}
	return wrapped
}

// holdInstances counts them against the operation's memory.
func holdInstances(ctx context.Context, list []*discoverysvc.Instance) error {
	bytes := 0
	for _, i := range list {
		bytes += 500 + len(i.Metadata)
	}
	return session(ctx).Hold(bytes)
}

func anyService() access.Scope { return access.Partly(services.Name("").ReadScope()) }

func (query) ServiceSummaries(ctx context.Context) ([]*services.Summary, error) {
	return readAt(ctx, anyService(), func(state kv.Reader, _ engine.Instant) ([]*services.Summary, error) {
		return services.Summaries(state, session(ctx).Caller()), nil
	})
}

func (query) ServiceInstances(ctx context.Context, service string, includeUnhealthy bool) ([]*graph.ServiceInstance, error) {
	return readAt(ctx, services.Name(service).ReadScope(), func(state kv.Reader, _ engine.Instant) ([]*graph.ServiceInstance, error) {
		list := discoverysvc.Locate(hosts.Read(state), services.Instances(state, services.Name(service)), includeUnhealthy)
		return wrapInstances(list), holdInstances(ctx, list)
	})
}

func (r entity) findServiceInstance(ctx context.Context, reps []*graph.ServiceInstanceRepresentation) ([]*graph.ServiceInstance, error) {
	found, err := batch.All(ctx, reps, func(ctx context.Context, reps []*graph.ServiceInstanceRepresentation) ([]*discoverysvc.Instance, error) {
		r.Batches.Inc()
		return readAt(ctx, anyService(), func(state kv.Reader, _ engine.Instant) ([]*discoverysvc.Instance, error) {
			return tryEach(reps, func(rep *graph.ServiceInstanceRepresentation) (*discoverysvc.Instance, error) {
				name := services.Name(value(rep.ServiceName))
				located := discoverysvc.Locate(hosts.Read(state), []*services.Instance{services.Find(state, name, parseID(value(rep.ID)))}, true)
				return append(located, nil)[0], session(ctx).Caller().Check(name.ReadScope())
			})
		})
	})
	return wrapInstances(found), err
}

func (serviceInstance) Host(ctx context.Context, i *graph.ServiceInstance) (*graph.Host, error) {
	if err := session(ctx).Caller().Check(hosts.ReadHosts()); err != nil {
		return nil, err
	}
	return i.Wrapped, nil
}

func (r host) Services(ctx context.Context, h *graph.Host, includeUnhealthy bool) ([]*graph.ServiceInstance, error) {
	field := relation{field: "services", of: map[bool]string{true: "all"}[includeUnhealthy]}
	return batch.Load(ctx, h.Cohort, field, func(ctx context.Context, machines []*hosts.Host) ([][]*graph.ServiceInstance, error) {
		r.Batches.Inc()
		lists, err := readAt(ctx, anyService(), func(state kv.Reader, _ engine.Instant) ([][]*discoverysvc.Instance, error) {
			return tryEach(machines, func(h *hosts.Host) ([]*discoverysvc.Instance, error) {
				list := discoverysvc.Locate(hosts.Read(state), slices.DeleteFunc(services.At(state, services.Place{HostName: h.Name, HostID: h.ID}, ""), func(i *services.Instance) bool {
					return !session(ctx).Caller().May(i.Service.ReadScope())
				}), includeUnhealthy)
				return list, holdInstances(ctx, list)
			})
		})
		return together(lists, wrapInstances), err
	})
}

func (mutation) RegisterInstance(ctx context.Context, in graph.ServiceInstanceInput) (*graph.ServiceInstance, error) {
	command := services.Register{Of: services.Of{Service: services.Name(in.Service)}, Address: value(in.Address), Port: in.Port, Metadata: in.Metadata, TTL: in.TTL, RemoveAfter: in.RemoveAfter}
	var err error
	if command.Place, err = read(ctx, command.Needs(), func(inv *hosts.Inventory) (services.Place, error) { return discoverysvc.PlaceOf(inv, in.Host), nil }); err != nil {
		return nil, err
	}
	instance, err := cluster.Write(ctx, session(ctx), command)
	if err != nil {
		return nil, err
	}
	return read(ctx, command.Needs(), func(inv *hosts.Inventory) (*graph.ServiceInstance, error) {
		return wrapInstances(discoverysvc.Locate(inv, []*services.Instance{instance}, true))[0], nil
	})
}

func (mutation) Heartbeat(ctx context.Context, service string, ids []string) ([]bool, error) {
	return cluster.Write(ctx, session(ctx), services.Heartbeat{Of: services.Of{Service: services.Name(service)}, Numbers: each(ids, parseID)})
}

func (mutation) DeregisterInstance(ctx context.Context, service, id string) (bool, error) {
	return cluster.Write(ctx, session(ctx), services.Deregister{Of: services.Of{Service: services.Name(service)}, Number: parseID(id)})
}

func (subscription) ServiceInstances(ctx context.Context, service string) (<-chan []*graph.ServiceInstance, error) {
	name := services.Name(service)
	batches, err := follow(ctx, name.ReadScope(), nil, services.Kind, func(change *feed.Change) bool { return change.Needs == name.ReadScope() })
	if err != nil {
		return nil, err
	}
	// It also looks at each heartbeat of the feed, and so finds a host that has a new name or address.
	return stream(ctx, whenDifferent(ctx, batches, name.ReadScope(), func(state kv.Reader) ([]*discoverysvc.Instance, error) {
		return discoverysvc.Locate(hosts.Read(state), services.Instances(state, name), false), nil
	}, func(a, b *discoverysvc.Instance) bool {
		return reflect.DeepEqual(a.Instance, b.Instance) && slices.Equal(a.Addresses, b.Addresses)
	}), wrapInstances), nil
}
