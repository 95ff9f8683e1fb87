package cli

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"syscall"

	"github.com/graft/graft/internal/app/node"
)

// listen opens the node's ports, and works out the addresses at which other nodes and clients reach the node.
// It stores the listeners and the addresses in config.
func (c serveCommand) listen(config *node.Config) (err error) {
	config.HTTP, err = listenTCP("--http", c.HTTP)
	if err != nil {
		return err
	}
	config.Listener, err = listenTCP("--raft", c.Raft)
	if err != nil {
		return err
	}
	if c.Memcached != "" {
		config.Memcached.Listener, err = listenTCP("--memcached", c.Memcached)
		if err != nil {
			return err
		}
	}
	if c.DNS != "" {
		if err := c.listenDNS(config); err != nil {
			return err
		}
	}

	config.Address, err = c.raftAddress(portOf(config.Listener))
	if err != nil {
		return err
	}
	config.URL = c.clientURL(config)
	return nil
}

// listenDNS opens the same port for TCP and for UDP.
func (c serveCommand) listenDNS(config *node.Config) (err error) {
	config.DNS.TCP, err = listenTCP("--dns", c.DNS)
	if err != nil {
		return err
	}
	address := net.JoinHostPort(hostOf(c.DNS), portOf(config.DNS.TCP))
	config.DNS.UDP, err = net.ListenPacket("udp", address)
	if err != nil {
		return fmt.Errorf("cannot use --dns %s: %w", c.DNS, err)
	}
	return nil
}

// listenTCP listens on the address that a flag has given. Its errors name the flag.
func listenTCP(flag, address string) (net.Listener, error) {
	if _, _, err := net.SplitHostPort(address); err != nil {
		return nil, fmt.Errorf("%s takes HOST:PORT, such as %s, not %q", flag, defaultHTTP, address)
	}
	listener, err := net.Listen("tcp", address)
	if errors.Is(err, syscall.EADDRINUSE) {
		return nil, fmt.Errorf("the address %s is already in use: stop what listens there, or choose another with %s",
			address, flag)
	}
	if err != nil {
		return nil, fmt.Errorf("cannot use %s %s: %w", flag, address, err)
	}
	return listener, nil
}

// clientURL returns the URL at which clients reach the node.
func (c serveCommand) clientURL(config *node.Config) string {
	if advertised := strings.TrimRight(c.AdvertiseURL, "/"); advertised != "" {
		return advertised
	}
	host := hostOf(c.HTTP)
	if isWildcard(host) {
		host = hostOf(config.Address)
	}
	scheme := "http://"
	if config.TLS != nil {
		scheme = "https://"
	}
	return scheme + net.JoinHostPort(host, portOf(config.HTTP))
}

// raftAddress returns the address at which the other nodes reach this node. port is the port of its Raft listener.
func (c serveCommand) raftAddress(port string) (string, error) {
	if c.Advertise != "" {
		return parseAdvertise(c.Advertise, port)
	}
	host := hostOf(c.Raft)
	if isWildcard(host) {
		host = soleMachineAddress()
	}
	if host == "" {
		return "", fmt.Errorf("--raft %s listens on every address: "+
			"say with --advertise which one the other nodes should use", c.Raft)
	}
	return net.JoinHostPort(host, port), nil
}

// parseAdvertise checks the value of --advertise, and adds defaultPort if the value has no port.
func parseAdvertise(value, defaultPort string) (string, error) {
	host, port, err := net.SplitHostPort(value)
	if err != nil {
		host = strings.Trim(value, "[]")
		port = defaultPort
	}
	address := net.JoinHostPort(host, port)

	_, portErr := net.LookupPort("tcp", port)
	if portErr != nil || isWildcard(host) || strings.ContainsAny(address, "/, @") {
		return "", fmt.Errorf(
			"--advertise takes the HOST or HOST:PORT at which other nodes reach --raft, not %q", value)
	}
	return address, nil
}

// soleMachineAddress returns this machine's IPv4 address if it has exactly one besides loopback, and otherwise "".
func soleMachineAddress() string {
	addresses, _ := net.InterfaceAddrs() // a failure counts as having no address
	var found []string
	for _, address := range addresses {
		network, ok := address.(*net.IPNet)
		if ok && network.IP.To4() != nil && network.IP.IsGlobalUnicast() {
			found = append(found, network.IP.String())
		}
	}
	if len(found) != 1 {
		return ""
	}
	return found[0]
}

// hostOf returns the host of a HOST:PORT address that has already been checked.
func hostOf(address string) string {
	host, _, _ := net.SplitHostPort(address)
	return host
}

func portOf(listener net.Listener) string {
	return strconv.Itoa(listener.Addr().(*net.TCPAddr).Port)
}

// isWildcard reports whether a host, such as 0.0.0.0, stands for every address of the machine.
func isWildcard(host string) bool {
	if host == "" {
		return true
	}
	ip, err := netip.ParseAddr(host)
	return err == nil && ip.IsUnspecified()
}
