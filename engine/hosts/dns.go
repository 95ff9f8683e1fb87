package hosts

import (
	"net/netip"
	"strings"

	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// Addresses returns the IP addresses in the host's own config. It looks under the key "ip", and falls back to
// "ansible_host". If neither key holds an address, it returns the text of "ansible_host" as name. That text is usually
// a DNS name.
func (h *Host) Addresses() (all []netip.Addr, name string) {
	for _, key := range []string{"ip", "ansible_host"} {
		name = ""
		for _, value := range rawjson.Find(h.Config, key) {
			// Drop a prefix length, as in 10.0.0.7/24.
			name, _, _ = strings.Cut(strings.TrimSpace(value.Str), "/")
			if address, err := netip.ParseAddr(name); err == nil {
				all = append(all, address.Unmap().WithZone(""))
			}
		}
		if all != nil {
			return all, ""
		}
	}
	return nil, name
}

// TagFolding looks up a tag of the default namespace without regard to case, for protocols that do not preserve
// case. name must be in lower case. It returns nil if no tag matches.
//
// If several tags match, TagFolding prefers a tag that has access rules of its own, then the tag that is spelled in
// lower case, and then the oldest tag.
func (inv *Inventory) TagFolding(name string) *Tag {
	var best tagMatch
	for spelling, value := range inv.r.Scan(tagNamesIn(defaultNamespace), "") {
		if fold(spelling) != name {
			continue
		}
		id := kv.ParseUint(string(value))
		match := tagMatch{
			id:          id,
			hasRules:    Target{Namespace: defaultNamespace}.hasRules(inv.r, id),
			isLowerCase: spelling == name,
		}
		if best.id == 0 || match.isBetterThan(best) {
			best = match
		}
	}
	if best.id == 0 {
		return nil
	}
	return inv.tag(best.id)
}

// tagMatch is a tag whose name matches in TagFolding.
type tagMatch struct {
	id          uint64
	hasRules    bool
	isLowerCase bool
}

func (m tagMatch) isBetterThan(other tagMatch) bool {
	if m.hasRules != other.hasRules {
		return m.hasRules
	}
	if m.isLowerCase != other.isLowerCase {
		return m.isLowerCase
	}
	return m.id < other.id
}

// HasHostsIn reports whether any host's name ends with a dot followed by the DNS domain. It ignores case.
func (inv *Inventory) HasHostsIn(domain string) bool {
	for range inv.r.Scan(domainKey(fold(domain))+".", "") {
		return true
	}
	return false
}

// HasTagsIn reports whether the name of any tag in the default namespace ends with a dot followed by the DNS
// domain. It ignores case.
func (inv *Inventory) HasTagsIn(domain string) bool {
	suffix := "." + fold(domain)
	for name := range inv.r.Scan(tagNamesIn(defaultNamespace), "") {
		if strings.HasSuffix(fold(name), suffix) {
			return true
		}
	}
	return false
}
