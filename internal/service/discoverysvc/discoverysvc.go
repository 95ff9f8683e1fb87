// Package discoverysvc joins the instances of services with the hosts that they run on, for GraphQL and DNS alike.
package discoverysvc

import (
	"net/netip"

	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/engine/services"
)

// Instance is one with its machine as the inventory now has it. Whoever may read a service may know where it is.
type Instance struct {
	*services.Instance
	// Machine is nil unless the inventory has it.
	Machine   *hosts.Host
	Addresses []netip.Addr
}

// PlaceOf returns that of the machine with a name.
func PlaceOf(inv *hosts.Inventory, name string) services.Place {
	if host := inv.Host(name); host != nil {
		return services.Place{HostName: host.Name, HostID: host.ID}
	}
	return services.Place{HostName: name}
}

// Locate takes the instances over, and leaves out those that are unhealthy unless all is set.
func Locate(inv *hosts.Inventory, instances []*services.Instance, all bool) []*Instance {
	located := []*Instance{}
	for _, given := range instances {
		if given == nil || !all && !given.Healthy {
			continue
		}
		i := &Instance{Instance: given, Machine: inv.HostByID(given.HostID)}
		if i.Machine == nil {
			i.Machine = inv.Host(i.HostName)
		}
		if i.Machine != nil {
			i.HostName = i.Machine.Name
			i.Addresses, _ = i.Machine.Addresses()
		}
		if own, err := netip.ParseAddr(i.Address); err == nil {
			i.Addresses = []netip.Addr{own.Unmap()}
		} else if named, err := netip.ParseAddr(i.HostName); err == nil && i.Addresses == nil {
			i.Addresses = []netip.Addr{named.Unmap().WithZone("")}
		}
		located = append(located, i)
	}
	return located
}
