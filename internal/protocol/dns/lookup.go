package dns

import (
	"context"
	"encoding/hex"
	"errors"
	"math/rand/v2"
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

// lookup is one question while it is answered.
type lookup struct {
	*dns.Msg
	Question dns.Question
	ctx      context.Context
	// given has each name and address that is in the reply.
	given map[[2]string]bool
}

// find adds the records of a name within the zone, which starts with a dot, and reports whether that exists.
// So does one that only has others below it, or resolvers would conclude that those do not (RFC 8020).
func (l *lookup) find(r kv.Reader, name string) (exists bool, _ error) {
	dot := max(0, strings.LastIndexByte(name, '.'))
	subject, kind, inv := strings.TrimPrefix(name[:dot], "."), strings.TrimPrefix(name[dot:], "."), hosts.Read(r)
	switch {
	case name == "" && l.asks(dns.TypeSOA):
		l.Answer = append(l.Answer, authority())
	case name == "" && l.asks(dns.TypeNS):
		l.Answer = append(l.Answer, &dns.NS{Hdr: header(zone, dns.TypeNS), Ns: "leader." + zone})
	case subject == "":
		return slices.Contains([]string{"", "host", "tag", "service", "addr"}, kind), nil
	case kind == "host" && inv.Host(subject) != nil:
		l.machine(inv.Host(subject).Addresses())
	case kind == "host":
		return inv.HasHostsIn(subject), nil
	case kind == "tag":
		return l.tag(inv, subject)
	case kind == "service":
		if proper := serviceForm.FindStringSubmatch(subject); proper != nil {
			subject = proper[1]
		}
		all := services.Instances(r, services.Name(subject))
		l.instances(discoverysvc.Locate(inv, all, false))
		return len(all) > 0 || subject == "_tcp" || subject == "_udp", nil
	case kind == "addr":
		raw, err := hex.DecodeString(subject)
		address, ok := netip.AddrFromSlice(raw)
		if ok = ok && err == nil; ok {
			l.machine([]netip.Addr{address}, "")
		}
		return ok, nil
	default:
		return false, nil
	}
	return true, nil
}

var (
	// serviceForm is that of RFC 2782.
	serviceForm = regexp.MustCompile(`^_([^.]+)\._(?:tcp|udp)$`)
	validName   = regexp.MustCompile(`^(?:[A-Za-z0-9_-]{1,63}\.)+$`)
	// numericEnd is that of a mistyped address, and of no name.
	numericEnd = regexp.MustCompile(`(?:^|\.)\d+\.$`)
)

func isName(name string) bool {
	return len(name) < 255 && validName.MatchString(name) && !numericEnd.MatchString(name)
}

func (l *lookup) asks(kind uint16) bool {
	return l.Question.Qtype == kind || l.Question.Qtype == dns.TypeANY
}

// addresses adds to a section those that it lacks, of the families that wanted accepts.
func (l *lookup) addresses(section *[]dns.RR, name string, all []netip.Addr, wanted func(uint16) bool) {
	if l.given == nil {
		l.given = map[[2]string]bool{}
	}
	for _, address := range all {
		key := [2]string{name, address.String()}
		switch {
		case l.given[key] || len(*section) >= maxRecords:
		case address.Is4() && wanted(dns.TypeA):
			*section = append(*section, &dns.A{Hdr: header(name, dns.TypeA), A: address.AsSlice()})
		case address.Is6() && wanted(dns.TypeAAAA):
			*section = append(*section, &dns.AAAA{Hdr: header(name, dns.TypeAAAA), AAAA: address.AsSlice()})
		}
		l.given[key] = true
	}
}

// machine answers with addresses, or else with the name under which other servers know them.
func (l *lookup) machine(all []netip.Addr, alias string) {
	if alias = dns.Fqdn(alias); all == nil && isName(alias) && !strings.EqualFold(alias, l.Question.Name) {
		l.Answer = append(l.Answer, &dns.CNAME{Hdr: header(l.Question.Name, dns.TypeCNAME), Target: alias})
	}
	l.addresses(&l.Answer, l.Question.Name, all, l.asks)
}

func (l *lookup) tag(inv *hosts.Inventory, name string) (exists bool, _ error) {
	tag := inv.TagFolding(name)
	if tag == nil {
		return inv.HasTagsIn(name), nil
	}
	page, err := inv.Hosts(l.ctx, hosts.Under(tag), maxRecords, "")
	if err != nil {
		return false, err
	}
	for _, host := range page.Items {
		all, _ := host.Addresses()
		l.machine(all, "")
	}
	return true, nil
}

func (l *lookup) instances(healthy []*discoverysvc.Instance) {
	rand.Shuffle(len(healthy), func(i, j int) { healthy[i], healthy[j] = healthy[j], healthy[i] })
	for _, i := range healthy[:min(len(healthy), maxRecords)] {
		if l.Question.Qtype != dns.TypeSRV {
			l.machine(i.Addresses, "")
		} else if target, all := targetOf(i); target != "" {
			l.Answer = append(l.Answer, &dns.SRV{Hdr: header(l.Question.Name, dns.TypeSRV), Priority: 1, Weight: 1, Port: uint16(i.Port), Target: target})
			l.addresses(&l.Extra, target, all, func(uint16) bool { return true })
		}
	}
}

// targetOf returns a name that resolves to an instance's addresses, or "" if there is none.
func targetOf(i *discoverysvc.Instance) (string, []netip.Addr) {
	outside := i.HostName
	if i.Machine != nil {
		all, alias := i.Machine.Addresses()
		if own := i.HostName + ".host." + zone; all != nil && slices.Equal(all, i.Addresses) && isName(own) {
			return own, all
		} else if alias != "" {
			outside = alias
		}
	}
	switch {
	case i.Addresses != nil:
		return hex.EncodeToString(i.Addresses[0].AsSlice()) + ".addr." + zone, i.Addresses[:1]
	case strings.Contains(outside, ".") && isName(dns.Fqdn(outside)):
		return dns.Fqdn(outside), nil
	}
	return "", nil
}

func (l *lookup) leader(leader *cluster.Member) error {
	if leader == nil {
		return errors.New("there is no leader")
	}
	name, _, _ := net.SplitHostPort(leader.RaftAddress)
	if parsed, err := url.Parse(leader.URL); err == nil && parsed.Hostname() != "" {
		name = parsed.Hostname()
	}
	if address, err := netip.ParseAddr(name); err == nil {
		l.machine([]netip.Addr{address.Unmap()}, "")
	} else {
		l.machine(nil, name)
	}
	return nil
}
