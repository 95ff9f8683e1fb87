package dns

import (
	"context"
	"encoding/hex"
	"errors"
	"net"
	"net/netip"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/miekg/dns"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/services"
	"github.com/graft/graft/internal/service/discoverysvc"
)

const maxNameBytes = 255

var (
	// srvName matches the form _service._protocol of RFC 2782.
	srvName     = regexp.MustCompile(`^_([^.]+)\._(?:tcp|udp)$`)
	validLabels = regexp.MustCompile(`^(?:[A-Za-z0-9_-]{1,63}\.)+$`)
	// numericLastLabel matches a mistyped IP address. No real domain name ends in a number.
	numericLastLabel = regexp.MustCompile(`(?:^|\.)\d+\.$`)
)

// isDomainName reports whether a name, which must end with a dot, can be the target of a record.
func isDomainName(name string) bool {
	return len(name) < maxNameBytes && validLabels.MatchString(name) && !numericLastLabel.MatchString(name)
}

// lookup builds the reply to one question.
type lookup struct {
	*dns.Msg
	Question dns.Question
	ctx      context.Context
	// seen keeps the same address record from being added twice.
	seen map[addressRecord]bool
}

type addressRecord struct {
	name    string
	address netip.Addr
}

// find adds the records of a name to the reply, and reports whether the name exists. The name is relative to the zone
// and starts with a dot, like ".web1.host"; the zone itself is "". A name without records still exists if there are
// names below it. Resolvers would otherwise conclude that those names do not exist either (RFC 8020).
func (l *lookup) find(r kv.Reader, name string) (exists bool, _ error) {
	if name == "" {
		l.addZone()
		return true, nil
	}
	lastDot := max(0, strings.LastIndexByte(name, '.'))
	subject := strings.TrimPrefix(name[:lastDot], ".")
	kind := strings.TrimPrefix(name[lastDot:], ".")
	if subject == "" {
		return slices.Contains([]string{"", "host", "tag", "service", "addr"}, kind), nil
	}

	inventory := hosts.Read(r)
	switch kind {
	case "host":
		return l.findHost(inventory, subject), nil
	case "tag":
		return l.findTag(inventory, subject)
	case "service":
		return l.findService(r, inventory, subject), nil
	case "addr":
		return l.findAddress(subject), nil
	default:
		return false, nil
	}
}

// addZone answers a question about the zone's own name.
func (l *lookup) addZone() {
	switch {
	case l.asksFor(dns.TypeSOA):
		l.Answer = append(l.Answer, authority())
	case l.asksFor(dns.TypeNS):
		l.Answer = append(l.Answer, &dns.NS{Hdr: header(zone, dns.TypeNS), Ns: "leader." + zone})
	}
}

func (l *lookup) findHost(inventory *hosts.Inventory, name string) (exists bool) {
	host := inventory.Host(name)
	if host == nil {
		return inventory.HasHostsIn(name)
	}
	l.addMachine(host.Addresses())
	return true
}

// findTag answers with the addresses of the hosts under a tag.
func (l *lookup) findTag(inventory *hosts.Inventory, name string) (exists bool, _ error) {
	tag := inventory.TagFolding(name)
	if tag == nil {
		return inventory.HasTagsIn(name), nil
	}
	page, err := inventory.Hosts(l.ctx, hosts.Under(tag), maxRecords, "")
	if err != nil {
		return false, err
	}
	for _, host := range page.Items {
		addresses, _ := host.Addresses()
		l.addMachine(addresses, "")
	}
	return true, nil
}

// findService answers with a service's healthy instances. If there are too many, it picks some at random.
func (l *lookup) findService(r kv.Reader, inventory *hosts.Inventory, name string) (exists bool) {
	if match := srvName.FindStringSubmatch(name); match != nil {
		name = match[1]
	}
	all := services.Instances(r, services.Name(name))
	healthy := discoverysvc.Locate(inventory, all, false)
	shuffle(healthy)
	for _, instance := range healthy[:min(len(healthy), maxRecords)] {
		if l.Question.Qtype == dns.TypeSRV {
			l.addSRV(instance)
		} else {
			l.addMachine(instance.Addresses, "")
		}
	}
	return len(all) > 0 || name == "_tcp" || name == "_udp"
}

// findAddress answers for a name that is an IP address in hexadecimal. srvTarget makes such names.
func (l *lookup) findAddress(name string) (exists bool) {
	raw, err := hex.DecodeString(name)
	if err != nil {
		return false
	}
	address, ok := netip.AddrFromSlice(raw)
	if !ok {
		return false
	}
	l.addMachine([]netip.Addr{address}, "")
	return true
}

// addLeader answers with the host in the leader's URL, or else in its Raft address.
func (l *lookup) addLeader(leader *cluster.Member) error {
	if leader == nil {
		return errors.New("there is no leader")
	}
	host, _, _ := net.SplitHostPort(leader.RaftAddress)
	if parsed, err := url.Parse(leader.URL); err == nil && parsed.Hostname() != "" {
		host = parsed.Hostname()
	}
	if address, err := netip.ParseAddr(host); err == nil {
		l.addMachine([]netip.Addr{address.Unmap()}, "")
	} else {
		l.addMachine(nil, host)
	}
	return nil
}

func (l *lookup) asksFor(recordType uint16) bool {
	return l.Question.Qtype == recordType || l.Question.Qtype == dns.TypeANY
}

// addMachine answers with a machine's addresses. If there are none, it answers with a CNAME record for alias, the name
// by which other DNS servers know the machine.
func (l *lookup) addMachine(addresses []netip.Addr, alias string) {
	alias = dns.Fqdn(alias)
	if addresses == nil && isDomainName(alias) && !strings.EqualFold(alias, l.Question.Name) {
		l.Answer = append(l.Answer, &dns.CNAME{Hdr: header(l.Question.Name, dns.TypeCNAME), Target: alias})
	}
	l.addAddresses(&l.Answer, l.Question.Name, addresses, l.asksFor)
}

// addAddresses adds A and AAAA records to a section of the reply. It skips duplicates, and each record type for which
// wanted returns false.
func (l *lookup) addAddresses(section *[]dns.RR, name string, addresses []netip.Addr, wanted func(uint16) bool) {
	if l.seen == nil {
		l.seen = map[addressRecord]bool{}
	}
	for _, address := range addresses {
		record := addressRecord{name, address}
		if l.seen[record] || len(*section) >= maxRecords {
			continue
		}
		l.seen[record] = true
		switch {
		case address.Is4() && wanted(dns.TypeA):
			*section = append(*section, &dns.A{Hdr: header(name, dns.TypeA), A: address.AsSlice()})
		case address.Is6() && wanted(dns.TypeAAAA):
			*section = append(*section, &dns.AAAA{Hdr: header(name, dns.TypeAAAA), AAAA: address.AsSlice()})
		}
	}
}

// addSRV answers with an instance's SRV record, and adds the addresses of its target to the additional section.
func (l *lookup) addSRV(instance *discoverysvc.Instance) {
	target, addresses := srvTarget(instance)
	if target == "" {
		return
	}
	l.Answer = append(l.Answer, &dns.SRV{
		Hdr:      header(l.Question.Name, dns.TypeSRV),
		Priority: 1,
		Weight:   1,
		Port:     uint16(instance.Port),
		Target:   target,
	})
	l.addAddresses(&l.Extra, target, addresses, func(uint16) bool { return true })
}

// srvTarget returns a name that resolves to an instance, with that name's addresses if they are known. It prefers the
// name of the instance's host in this zone, then a name that encodes the instance's address, and then a name outside
// the zone. It returns "" if there is no such name.
func srvTarget(instance *discoverysvc.Instance) (string, []netip.Addr) {
	externalName := instance.HostName
	if instance.Machine != nil {
		addresses, alias := instance.Machine.Addresses()
		nameInZone := instance.HostName + ".host." + zone
		if addresses != nil && slices.Equal(addresses, instance.Addresses) && isDomainName(nameInZone) {
			return nameInZone, addresses
		}
		if alias != "" {
			externalName = alias
		}
	}

	switch {
	case instance.Addresses != nil:
		return hex.EncodeToString(instance.Addresses[0].AsSlice()) + ".addr." + zone, instance.Addresses[:1]
	case strings.Contains(externalName, ".") && isDomainName(dns.Fqdn(externalName)):
		return dns.Fqdn(externalName), nil
	}
	return "", nil
}
