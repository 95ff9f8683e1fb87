package hosts

import (
	"slices"
	"strings"

	"github.com/graft/graft/engine/kv"
)

// These are the prefixes of the stored keys. Each comment gives the rest of the key, and then the value.
//
// A "host key" is the host's name in lower case, so a scan yields hosts in order of name. The prefixes of revisions
// and tombstones are in history_store.go.
const (
	hostsKey     = "hh" // + host key: Host
	hostIDsKey   = "hi" // + host id: host key
	domainsKey   = "hd" // + host key with its DNS labels reversed, only if the name has a dot: no value
	hostCountKey = "hc" // the number of hosts
	lastIDKey    = "hn" // the counter that numbers hosts, tags and tombstones

	tagsKey     = "ht" // + tag id: Tag
	tagNamesKey = "hu" // + namespace + NUL + name: tag id
	membersKey  = "hm" // + tag id + host key: host id
	parentsKey  = "hp" // + child tag id + parent tag id: no value

	bulkUpdatesKey   = "hj" // + tag id: bulkUpdate
	memberHistoryKey = "hl" // + tag id + time + host id + host version (see memberHistoryEntry): no value

	namespaceRulesKey = "ha" // + namespace: []Rule
	recordRulesKey    = "hb" // + host id or tag id: []Rule
)

// fold converts a name to lower case. For a host's name, the result is the host key.
func fold(name string) string { return strings.ToLower(name) }

// tagKey returns the part of a stored key that identifies a tag by name.
func tagKey(namespace, name string) string { return namespace + "\x00" + name }

// tagNamesIn returns the prefix under which the names of one namespace's tags are indexed.
func tagNamesIn(namespace string) string { return tagNamesKey + tagKey(namespace, "") }

// domainKey returns the key of a name in the index of DNS domains. The labels are reversed, as in
// "com.example.web1", so that all names in one domain share a prefix.
func domainKey(foldedName string) string {
	labels := strings.Split(foldedName, ".")
	slices.Reverse(labels)
	return domainsKey + strings.Join(labels, ".")
}

func loadHost(r kv.Reader, name string) *Host { return kv.Load[Host](r, hostsKey+fold(name)) }

func loadHostByID(r kv.Reader, id uint64) *Host {
	key := r.Get(hostIDsKey + kv.Uint(id))
	if key == nil {
		return nil
	}
	return kv.Load[Host](r, hostsKey+string(key))
}

func loadTagByID(r kv.Reader, id uint64) *Tag { return kv.Load[Tag](r, tagsKey+kv.Uint(id)) }

// tagID returns the id of a tag, or 0 if there is no such tag.
func tagID(r kv.Reader, namespace, name string) uint64 {
	id := r.Get(tagNamesKey + tagKey(namespace, name))
	return kv.ParseUint(string(id))
}

func loadTag(r kv.Reader, namespace, name string) *Tag {
	return loadTagByID(r, tagID(r, namespace, name))
}

// parentIDs returns the ids of the tags that hold a tag directly.
func parentIDs(r kv.Reader, tag uint64) []uint64 {
	var ids []uint64
	for key := range r.Scan(parentsKey+kv.Uint(tag), "") {
		ids = append(ids, kv.ParseUint(key))
	}
	return ids
}

// memberIDs returns the ids of the hosts that a tag holds directly, in order of host name.
func memberIDs(r kv.Reader, tag uint64) []uint64 {
	var ids []uint64
	for _, value := range r.Scan(membersKey+kv.Uint(tag), "") {
		ids = append(ids, kv.ParseUint(string(value)))
	}
	return ids
}
