package resolvers

import (
	"context"
	"reflect"
	"slices"
	"strconv"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/services"
	"github.com/graft/graft/graph"
	"github.com/graft/graft/internal/base/batch"
	"github.com/graft/graft/internal/service/discoverysvc"
)

// instanceBytes estimates the memory that one service instance takes, apart from its metadata.
const instanceBytes = 500

// wrapInstances wraps instances, and makes one batch group of their hosts. A nil instance stays nil.
func wrapInstances(instances []*discoverysvc.Instance) []*graph.ServiceInstance {
	machines := wrapHosts(mapSlice(instances, func(instance *discoverysvc.Instance) *hosts.Host {
		return orZero(instance).Machine
	}))
	wrapped := make([]*graph.ServiceInstance, len(instances))
	for i, instance := range instances {
		if instance != nil {
			wrapped[i] = &graph.ServiceInstance{Instance: instance, Wrapped: machines[i]}
		}
	}
	return wrapped
}

// chargeInstances charges the operation's memory account for instances.
func chargeInstances(ctx context.Context, instances []*discoverysvc.Instance) error {
	bytes := 0
	for _, instance := range instances {
		bytes += instanceBytes + len(instance.Metadata)
	}
	return session(ctx).Hold(bytes)
}

// anyService returns a scope that means "may read at least one service".
func anyService() access.Scope { return access.Partly(services.Name("").ReadScope()) }

func (query) ServiceSummaries(ctx context.Context) ([]*services.Summary, error) {
	return cluster.Read(ctx, session(ctx), anyService(), func(state kv.Reader) ([]*services.Summary, error) {
		return services.Summaries(state, session(ctx).Caller()), nil
	})
}

func (query) ServiceInstances(
	ctx context.Context, service string, includeUnhealthy bool,
) ([]*graph.ServiceInstance, error) {
	name := services.Name(service)
	return cluster.Read(ctx, session(ctx), name.ReadScope(), func(state kv.Reader) ([]*graph.ServiceInstance, error) {
		instances := discoverysvc.Locate(hosts.Read(state), services.Instances(state, name), includeUnhealthy)
		return wrapInstances(instances), chargeInstances(ctx, instances)
	})
}

func (r entity) findServiceInstances(
	ctx context.Context, keys []*graph.ServiceInstanceRepresentation,
) ([]*graph.ServiceInstance, error) {
	instances, err := batch.All(ctx, keys, r.fetchInstances)
	return wrapInstances(instances), err
}

func (r entity) fetchInstances(
	ctx context.Context, keys []*graph.ServiceInstanceRepresentation,
) ([]*discoverysvc.Instance, error) {
	r.Batches.Inc()
	return cluster.Read(ctx, session(ctx), anyService(), func(state kv.Reader) ([]*discoverysvc.Instance, error) {
		return tryMapSlice(keys, func(key *graph.ServiceInstanceRepresentation) (*discoverysvc.Instance, error) {
			service := services.Name(orZero(key.ServiceName))
			return discoverysvc.Find(state, session(ctx).Caller(), service, parseID(orZero(key.ID)))
		})
	})
}

// Host returns the host that was read along with the instance, but only to a caller who may read hosts.
func (serviceInstance) Host(ctx context.Context, instance *graph.ServiceInstance) (*graph.Host, error) {
	if _, err := session(ctx).Authorize(ctx, hosts.ReadHosts()); err != nil {
		return nil, err
	}
	return instance.Wrapped, nil
}

func (r host) Services(ctx context.Context, h *graph.Host, includeUnhealthy bool) ([]*graph.ServiceInstance, error) {
	fetch := func(ctx context.Context, machines []*hosts.Host) ([][]*graph.ServiceInstance, error) {
		r.Batches.Inc()
		lists, err := readInstancesOn(ctx, machines, includeUnhealthy)
		return wrapLists(lists, wrapInstances), err
	}
	arguments := strconv.FormatBool(includeUnhealthy)
	return batch.Load(ctx, h.Cohort, relation{field: "services", arguments: arguments}, fetch)
}

// readInstancesOn returns one list of instances for each host.
func readInstancesOn(
	ctx context.Context, machines []*hosts.Host, includeUnhealthy bool,
) ([][]*discoverysvc.Instance, error) {
	return cluster.Read(ctx, session(ctx), anyService(), func(state kv.Reader) ([][]*discoverysvc.Instance, error) {
		return tryMapSlice(machines, func(machine *hosts.Host) ([]*discoverysvc.Instance, error) {
			instances := discoverysvc.OnHost(state, session(ctx).Caller(), machine, includeUnhealthy)
			return instances, chargeInstances(ctx, instances)
		})
	})
}

func (mutation) RegisterInstance(ctx context.Context, in graph.ServiceInstanceInput) (*graph.ServiceInstance, error) {
	command := services.Register{
		Of:          services.Of{Service: services.Name(in.Service)},
		Address:     orZero(in.Address),
		Port:        in.Port,
		Metadata:    in.Metadata,
		TTL:         in.TTL,
		RemoveAfter: in.RemoveAfter,
	}
	place, err := readInventory(ctx, command.Needs(), func(inv *hosts.Inventory) (services.Place, error) {
		return discoverysvc.PlaceOf(inv, in.Host), nil
	})
	if err != nil {
		return nil, err
	}
	command.Place = place

	instance, err := cluster.Write(ctx, session(ctx), command)
	if err != nil {
		return nil, err
	}
	return readInventory(ctx, command.Needs(), func(inv *hosts.Inventory) (*graph.ServiceInstance, error) {
		located := discoverysvc.Locate(inv, []*services.Instance{instance}, true)
		return wrapInstances(located)[0], nil
	})
}

func (mutation) Heartbeat(ctx context.Context, service string, ids []string) ([]bool, error) {
	command := services.Heartbeat{Of: services.Of{Service: services.Name(service)}, Numbers: mapSlice(ids, parseID)}
	return cluster.Write(ctx, session(ctx), command)
}

func (mutation) DeregisterInstance(ctx context.Context, service, id string) (bool, error) {
	command := services.Deregister{Of: services.Of{Service: services.Name(service)}, Number: parseID(id)}
	return cluster.Write(ctx, session(ctx), command)
}

// ServiceInstances follows only the service's own changes. The list is also read at each of the feed's heartbeats,
// which is how a host's new name or address is noticed.
func (subscription) ServiceInstances(ctx context.Context, service string) (<-chan []*graph.ServiceInstance, error) {
	name := services.Name(service)
	need := name.ReadScope()
	// change.Needs is the scope for reading the change, so it identifies the service that has changed.
	batches, err := follow(ctx, need, nil, services.Kind, func(change *feed.Change) bool {
		return change.Needs == need
	})
	if err != nil {
		return nil, err
	}

	readHealthy := func(state kv.Reader) ([]*discoverysvc.Instance, error) {
		return discoverysvc.Locate(hosts.Read(state), services.Instances(state, name), false), nil
	}
	equal := func(a, b *discoverysvc.Instance) bool {
		return reflect.DeepEqual(a.Instance, b.Instance) && slices.Equal(a.Addresses, b.Addresses)
	}
	return stream(ctx, watchList(ctx, batches, need, readHealthy, equal), wrapInstances), nil
}
