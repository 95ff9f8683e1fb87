package hosts

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/feed"
)

// The kinds of change that this domain adds to the feed.
const (
	HostKind feed.Kind = "HOST"
	TagKind  feed.Kind = "TAG"
)

// Namespace is the value of Target.Namespace that means a host and not a tag. It is reserved, so no tag is in it.
const Namespace = domain

const (
	// domain is the first part of the scopes for hosts and tags, as in "hosts:read".
	domain = "hosts"
	// teamsDomain is the first part of the scopes that make a caller a member of a team. Such a scope allows
	// nothing by itself, but an access rule can name the team.
	teamsDomain = "teams"
	// defaultNamespace applies when a tag's name is given with no namespace. Ansible's groups are stored in it.
	defaultNamespace = "tags"
	// allTag is the name of the tag in defaultNamespace that holds every host implicitly.
	allTag = "all"
	// defaultPriority is the Priority of a new tag.
	defaultPriority = 1
)

// ReadHosts returns the scope for reading hosts. The scope also covers all tags, since a host's effective config
// reveals the configs of its tags.
func ReadHosts() access.Scope { return access.Read(domain, "") }

// ReadTags returns the scope for reading the tags of one namespace.
func ReadTags(namespace string) access.Scope { return access.Read(domain, namespace) }

// Host is a machine in the inventory. Host names are case-insensitive, and Name keeps the spelling that was given.
type Host struct {
	ID      uint64          `cbor:"1,keyasint"`
	Name    string          `cbor:"2,keyasint"`
	Config  json.RawMessage `cbor:"3,keyasint"`
	Version int64           `cbor:"4,keyasint"`
	// TagIDs are the ids of the tags that hold the host directly, in ascending order.
	TagIDs []uint64 `cbor:"5,keyasint,omitempty"`
}

// Tag is a group of hosts, and of other tags in the same namespace. Tag names are case-sensitive.
type Tag struct {
	ID        uint64          `cbor:"1,keyasint"`
	Namespace string          `cbor:"2,keyasint"`
	Name      string          `cbor:"3,keyasint"`
	Config    json.RawMessage `cbor:"4,keyasint"`
	Version   int64           `cbor:"5,keyasint"`
	// Priority decides between the configs of tags at the same depth. The higher priority wins.
	Priority int32 `cbor:"6,keyasint"`
	// ChildIDs are the ids of the tags that this tag holds directly, in ascending order.
	ChildIDs []uint64 `cbor:"7,keyasint,omitempty"`
}

// HoldsAll reports whether t is the tag "all", which holds every host implicitly.
func (t *Tag) HoldsAll() bool { return isAllTag(t.Namespace, t.Name) }

func isAllTag(namespace, name string) bool { return namespace == defaultNamespace && name == allTag }

// FullName returns NAMESPACE/NAME, or only the name for a tag in the default namespace, "tags".
func (t *Tag) FullName() string {
	if t.Namespace == defaultNamespace {
		return t.Name
	}
	return t.qualifiedName()
}

// qualifiedName returns NAMESPACE/NAME, even in the default namespace. This is the tag's key in the feed.
func (t *Tag) qualifiedName() string { return t.Namespace + "/" + t.Name }

// SplitName splits a tag's full name, as FullName returns it, into the namespace and the name.
func SplitName(full string) (namespace, name string) {
	if namespace, name, ok := strings.Cut(full, "/"); ok {
		return namespace, name
	}
	return defaultNamespace, full
}

// union returns the ids that are in any of the lists, as a new sorted slice without duplicates.
func union(lists ...[]uint64) []uint64 {
	ids := slices.Concat(lists...)
	slices.Sort(ids)
	return slices.Compact(ids)
}
