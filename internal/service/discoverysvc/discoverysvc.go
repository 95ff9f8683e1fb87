// Package discoverysvc looks up the host that each registered instance of a service runs on, in the inventory of hosts.
// GraphQL and DNS both answer from the result. Start at Locate.
package discoverysvc

import (
	"net/netip"
	"slices"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/services"
)

// Instance is an instance of a service, with the current name and addresses of its host. A caller who may read
// the service may see that name and those addresses, even without the scope to read hosts.
type Instance struct {
	*services.Instance
	// Machine is the host that the instance runs on, or nil if that host is not in the inventory.
	Machine *hosts.Host
	// Addresses are where the instance can be reached. There may be none.
	Addresses []netip.Addr
}

// PlaceOf turns a host's name into the Place at which an instance is registered. If the host is in the inventory, the
// Place includes the host's id, so that the instance stays with the host when the host is renamed.
func PlaceOf(inv *hosts.Inventory, name string) services.Place {
	if host := inv.Host(name); host != nil {
		return services.Place{HostName: host.Name, HostID: host.ID}
	}
	return services.Place{HostName: name}
}

// Find returns an instance, healthy or not, or nil if it does not exist. The caller must be allowed to read
// the service.
func Find(state kv.Reader, caller access.Caller, service services.Name, number uint64) (*Instance, error) {
	if err := caller.Check(service.ReadScope()); err != nil {
		return nil, err
	}
	registered := services.Find(state, service, number)
	if registered == nil {
		return nil, nil
	}
	return locate(hosts.Read(state), registered), nil
}

// OnHost returns the instances that run on a host. It leaves out an instance if the caller may not read its service.
func OnHost(state kv.Reader, caller access.Caller, host *hosts.Host, includeUnhealthy bool) []*Instance {
	all := services.At(state, services.Place{HostName: host.Name, HostID: host.ID}, "")
	readable := slices.DeleteFunc(all, func(instance *services.Instance) bool {
		return !caller.May(instance.Service.ReadScope())
	})
	return Locate(hosts.Read(state), readable, includeUnhealthy)
}

// Locate adds the host and the addresses to each instance, and skips nil instances. It updates the HostName of
// the given instances, so they must not be shared. The result is never nil.
func Locate(inv *hosts.Inventory, instances []*services.Instance, includeUnhealthy bool) []*Instance {
	located := []*Instance{}
	for _, registered := range instances {
		if registered != nil && (registered.Healthy || includeUnhealthy) {
			located = append(located, locate(inv, registered))
		}
	}
	return located
}

func locate(inv *hosts.Inventory, registered *services.Instance) *Instance {
	machine := inv.HostByID(registered.HostID)
	if machine == nil {
		machine = inv.Host(registered.HostName)
	}
	if machine != nil {
		registered.HostName = machine.Name
	}
	return &Instance{Instance: registered, Machine: machine, Addresses: addressesOf(registered, machine)}
}

// addressesOf returns the first of these that exists: the address that the instance was registered with, the addresses
// of its machine, or its host name if that is an IP address. machine may be nil.
func addressesOf(instance *services.Instance, machine *hosts.Host) []netip.Addr {
	if address, err := netip.ParseAddr(instance.Address); err == nil {
		return []netip.Addr{address.Unmap()}
	}
	if machine != nil {
		if addresses, _ := machine.Addresses(); addresses != nil {
			return addresses
		}
	}
	if address, err := netip.ParseAddr(instance.HostName); err == nil {
		return []netip.Addr{address.Unmap().WithZone("")}
	}
	return nil
}
