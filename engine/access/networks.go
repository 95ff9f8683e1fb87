package access

import (
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"github.com/graft/graft/engine/fault"
)

const maxNetworks = 100

// ParseNetworks reads addresses such as 10.0.0.7 and networks such as 10.0.0.0/8.
func ParseNetworks(texts []string) ([]netip.Prefix, error) {
	if len(texts) > maxNetworks {
		return nil, fault.New(fault.LimitExceeded, "a list may have %d addresses and networks", maxNetworks)
	}
	networks := make([]netip.Prefix, len(texts))
	for i, text := range texts {
		network, err := parseNetwork(text)
		if err != nil || network.Addr().Is4In6() {
			return nil, fault.New(fault.BadInput,
				"%s is neither an address, such as 10.0.0.7, nor a network, such as 10.0.0.0/8", fault.Quote(text))
		}
		networks[i] = network.Masked()
	}
	return networks, nil
}

// parseNetwork takes a single address as a network that holds only that address.
func parseNetwork(text string) (netip.Prefix, error) {
	if address, err := netip.ParseAddr(text); err == nil {
		address = address.Unmap()
		return address.Prefix(address.BitLen())
	}
	return netip.ParsePrefix(text)
}

// Within reports whether one of the networks holds an address.
func Within(networks []netip.Prefix, address netip.Addr) bool {
	return slices.ContainsFunc(networks, func(network netip.Prefix) bool { return network.Contains(address) })
}

// AddressOf returns where a request came from. It follows X-Forwarded-For back through the trusted
// proxies, and stops at the first address that is not one of them.
func AddressOf(r *http.Request, proxies []netip.Prefix) netip.Addr {
	address := parseHop(r.RemoteAddr)
	if !Within(proxies, address) {
		return address
	}
	for _, header := range slices.Backward(r.Header.Values("X-Forwarded-For")) {
		for _, hop := range slices.Backward(strings.Split(header, ",")) {
			address = parseHop(strings.TrimSpace(hop))
			if !Within(proxies, address) {
				return address
			}
		}
	}
	return address
}

// parseHop reads an address with or without a port. For other text it returns the zero address, which is in no network.
func parseHop(text string) netip.Addr {
	withPort, err := netip.ParseAddrPort(text)
	address := withPort.Addr()
	if err != nil {
		address, _ = netip.ParseAddr(text)
	}
	return address.Unmap().WithZone("")
}
