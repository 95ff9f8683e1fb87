package cli

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strings"
	"syscall"

	"github.com/graft/graft/internal/app/node"
)

// listen opens the ports, and works out the addresses that others should use for them.
func (c serveCommand) listen(config *node.Config) (err error) {
	if config.HTTP, err = listen("--http", c.HTTP); err != nil {
		return err
	}
	if config.Listener, err = listen("--raft", c.Raft); err != nil {
		return err
	}
	if c.Memcached != "" {
		if config.Memcached.Listener, err = listen("--memcached", c.Memcached); err != nil {
			return err
		}
	}
	if c.DNS != "" {
		if config.DNS.TCP, err = listen("--dns", c.DNS); err != nil {
			return err
		}
		host, _, _ := net.SplitHostPort(c.DNS)
		if config.DNS.UDP, err = net.ListenPacket("udp", net.JoinHostPort(host, portOf(config.DNS.TCP))); err != nil {
			return fmt.Errorf("cannot use --dns %s: %w", c.DNS, err)
		}
	}
	if config.Address, err = c.raftAddress(portOf(config.Listener)); err != nil {
		return err
	}
	host, _, _ := net.SplitHostPort(c.HTTP)
	if isWildcard(host) {
		host, _, _ = net.SplitHostPort(config.Address)
	}
	scheme := "http://"
	if config.TLS != nil {
		scheme = "https://"
	}
	config.URL = cmp.Or(strings.TrimRight(c.AdvertiseURL, "/"), scheme+net.JoinHostPort(host, portOf(config.HTTP)))
	return nil
}

func listen(flag, address string) (net.Listener, error) {
	if _, _, err := net.SplitHostPort(address); err != nil {
		return nil, fmt.Errorf("%s takes HOST:PORT, such as %s, not %q", flag, defaultHTTP, address)
	}
	listener, err := net.Listen("tcp", address)
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		return nil, fmt.Errorf("the address %s is already in use: stop what listens there, or choose another with %s", address, flag)
	case err != nil:
		return nil, fmt.Errorf("cannot use %s %s: %w", flag, address, err)
	}
	return listener, nil
}

func portOf(listener net.Listener) string { return fmt.Sprint(listener.Addr().(*net.TCPAddr).Port) }

func isWildcard(host string) bool {
	ip, err := netip.ParseAddr(host)
	return host == "" || err == nil && ip.IsUnspecified()
}

func (c serveCommand) raftAddress(port string) (string, error) {
	host, _, _ := net.SplitHostPort(c.Raft)
	if c.Advertise != "" {
		givenHost, givenPort, err := net.SplitHostPort(c.Advertise)
		if err != nil {
			givenHost, givenPort = strings.Trim(c.Advertise, "[]"), port
		}
		address := net.JoinHostPort(givenHost, givenPort)
		if _, err := net.LookupPort("tcp", givenPort); err != nil || isWildcard(givenHost) || strings.ContainsAny(address, "/, @") {
			return "", fmt.Errorf("--advertise takes the HOST or HOST:PORT at which other nodes reach --raft, not %q", c.Advertise)
		}
		return address, nil
	}
	if isWildcard(host) {
		if host = onlyAddress(); host == "" {
			return "", fmt.Errorf("--raft %s listens on every address: say with --advertise which one the other nodes should use", c.Raft)
		}
	}
	return net.JoinHostPort(host, port), nil
}

// onlyAddress returns this machine's IPv4 address, if it has exactly one beside loopback.
func onlyAddress() string {
	addresses, _ := net.InterfaceAddrs() // none, if it fails
	var found []string
	for _, address := range addresses {
		if network, ok := address.(*net.IPNet); ok && network.IP.To4() != nil && network.IP.IsGlobalUnicast() {
			found = append(found, network.IP.String())
		}
	}
	if len(found) != 1 {
		return ""
	}
	return found[0]
}
