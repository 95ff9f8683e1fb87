package hosts

import (
	"slices"
	"strings"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

// TagFolding returns the tag of the namespace "tags" that a name in lower case stands for where case is lost, or nil.
// Of several spellings, one with rules of its own comes first, then that in lower case, then the oldest.
func (inv *Inventory) TagFolding(name string) *Tag {
	var best []uint64 // a rank, which ends with the id
	for other, value := range inv.r.Scan(tagNamesKey+tagKey(defaultNamespace, ""), "") {
		if fold(other) != name {
			continue
		}
		id, first := kv.ParseUint(string(value)), map[bool]uint64{true: 0, false: 1}
		if rank := []uint64{first[Target{}.hasRules(inv.r, id)], first[other == name], id}; best == nil || slices.Compare(rank, best) < 0 {
			best = rank
		}
	}
	if best == nil {
		return nil
	}
	return inv.tag(best[len(best)-1])
}

func domainKey(key string) string {
	labels := strings.Split(key, ".")
	slices.Reverse(labels)
	return domainsKey + strings.Join(labels, ".")
}

// HasHostsIn reports whether the name of any host ends with a dot and a domain, in any case.
func (inv *Inventory) HasHostsIn(domain string) bool {
	for range inv.r.Scan(domainKey(fold(domain))+".", "") {
		return true
	}
	return false
}

// HasTagsIn is HasHostsIn for the tags of the namespace "tags".
func (inv *Inventory) HasTagsIn(domain string) bool {
	suffix := "." + fold(domain)
	for name := range inv.r.Scan(tagNamesKey+tagKey(defaultNamespace, ""), "") {
		if strings.HasSuffix(fold(name), suffix) {
			return true
		}
	}
	return false
}

// checkGroupName fails if another tag has the same name for Ansible, which has an underscore after a namespace.
func checkGroupName(r kv.Reader, tag *Tag) error {
	group := strings.Replace(tag.FullName(), "/", "_", 1)
	alike := []string{group}
	for i, char := range group {
		if char == '_' && group[:i] != defaultNamespace {
			alike = append(alike, group[:i]+"/"+group[i+1:])
		}
	}
	for _, other := range alike {
		namespace, name := SplitName(other)
		if id := tagID(r, namespace, name); id != 0 && id != tag.ID {
			return fault.New(fault.BadInput, "the tags %q and %q would both be the group %q in Ansible: choose another name", tag.FullName(), other, group)
		}
	}
	return nil
}
