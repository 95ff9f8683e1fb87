// Package hosts is the inventory: hosts with free-form config, tags that hold hosts and other tags,
// and the revisions of both.
//
// Which tags hold a host directly is part of the host, and so of its revisions. Which tags a tag
// holds is part of that tag.
package hosts

import (
	"encoding/json"
	"strings"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
)

// A host's key is its folded name, so a scan gives hosts by name. The prefixes of the revisions are
// in history.go.
const (
	hostsKey     = "hh" // + key: Host
	hostIDsKey   = "hi" // + id: key
	domainsKey   = "hd" // + key with its labels reversed, if it has a dot: nothing
	hostCountKey = "hc" // counter
	lastIDKey    = "hn" // counter, for hosts, tags and graves
	tagsKey      = "ht" // + id: Tag
	tagNamesKey  = "hu" // + namespace + 0 + name: id
	membersKey   = "hm" // + tag id + host key: host id
	parentsKey   = "hp" // + child id + parent id: nothing
	relinkingKey = "hj" // + tag id: relinking
	movesKey     = "hl" // + tag id + a time, host id and version as moveKey has them: nothing

	namespaceRulesKey = "ha" // + namespace: []Rule
	recordRulesKey    = "hb" // + id: []Rule
)

// The kinds of this domain's changes.
const (
	HostKind feed.Kind = "HOST"
	TagKind  feed.Kind = "TAG"
)

// Namespace is that of hosts, where a Target needs one. No tag has it.
const Namespace = domain

const (
	domain = "hosts"
	// The scopes of teamsDomain allow nothing themselves. They put their holder in a team, which access rules can name.
	teamsDomain = "teams"
	// defaultNamespace is where Ansible's groups live.
	defaultNamespace = "tags"
	// allTag, in defaultNamespace, holds every host without listing any.
	allTag          = "all"
	defaultPriority = 1
)

// ReadHosts returns the scope for reading hosts. It covers all tags too, whose config a host shows.
func ReadHosts() access.Scope { return access.Read(domain, "") }

// ReadTags returns the scope for reading the tags of one namespace.
func ReadTags(namespace string) access.Scope { return access.Read(domain, namespace) }

// Host is a machine.
type Host struct {
	ID      uint64          `cbor:"1,keyasint"`
	Name    string          `cbor:"2,keyasint"`
	Config  json.RawMessage `cbor:"3,keyasint"`
	Version int64           `cbor:"4,keyasint"`
	// TagIDs are its direct tags, sorted.
	TagIDs []uint64 `cbor:"5,keyasint,omitempty"`
}

// Tag is a group of hosts and of other tags in its namespace.
type Tag struct {
	ID        uint64          `cbor:"1,keyasint"`
	Namespace string          `cbor:"2,keyasint"`
	Name      string          `cbor:"3,keyasint"`
	Config    json.RawMessage `cbor:"4,keyasint"`
	Version   int64           `cbor:"5,keyasint"`
	Priority  int32           `cbor:"6,keyasint"`
	// ChildIDs are the tags that it holds directly, sorted.
	ChildIDs []uint64 `cbor:"7,keyasint,omitempty"`
}

// HoldsAll reports whether it holds every host without listing any.
func (t *Tag) HoldsAll() bool { return isAll(t.Namespace, t.Name) }

func isAll(namespace, name string) bool { return namespace == defaultNamespace && name == allTag }

// SplitName returns the parts of a tag's FullName.
func SplitName(full string) (namespace, name string) {
	if namespace, name, ok := strings.Cut(full, "/"); ok {
		return namespace, name
	}
	return defaultNamespace, full
}

// fold returns the key of the host with this name.
func fold(name string) string { return strings.ToLower(name) }

func tagKey(namespace, name string) string { return namespace + "\x00" + name }

func loadHost(r kv.Reader, name string) *Host { return kv.Load[Host](r, hostsKey+fold(name)) }

func loadHostByID(r kv.Reader, id uint64) *Host {
	if key := r.Get(hostIDsKey + kv.Uint(id)); key != nil {
		return kv.Load[Host](r, hostsKey+string(key))
	}
	return nil
}

func loadTagByID(r kv.Reader, id uint64) *Tag { return kv.Load[Tag](r, tagsKey+kv.Uint(id)) }

// tagID returns 0 if there is no such tag.
func tagID(r kv.Reader, namespace, name string) uint64 {
	return kv.ParseUint(string(r.Get(tagNamesKey + tagKey(namespace, name))))
}

func loadTag(r kv.Reader, namespace, name string) *Tag {
	return loadTagByID(r, tagID(r, namespace, name))
}

func parentIDs(r kv.Reader, id uint64) []uint64 {
	var ids []uint64
	for key := range r.Scan(parentsKey+kv.Uint(id), "") {
		ids = append(ids, kv.ParseUint(key))
	}
	return ids
}

// memberIDs returns the hosts that a tag holds directly, by name.
func memberIDs(r kv.Reader, id uint64) []uint64 {
	var ids []uint64
	for _, value := range r.Scan(membersKey+kv.Uint(id), "") {
		ids = append(ids, kv.ParseUint(string(value)))
	}
	return ids
}
