package hostfile

import (
	"bytes"
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/internal/encoding/rawjson"
)

// Stored is an inventory as the server has it. Tags outside the namespace "tags" are named NAMESPACE/NAME.
type Stored struct {
	Hosts []StoredHost
	Tags  []StoredTag
}

// StoredHost is a host with its direct tags.
type StoredHost struct {
	Name     string
	Config   json.RawMessage
	TagNames []string
}

// StoredTag is a tag with the tags that it holds.
type StoredTag struct {
	Name     string
	Config   json.RawMessage
	Priority int
	Children []string
}

type object = map[string]any

// vars returns its config, with its priority as Ansible takes that.
func (t StoredTag) vars() json.RawMessage {
	if t.Priority == 1 {
		return t.Config
	}
	return rawjson.Merge(t.Config, rawjson.MustEncode(object{priorityVar: t.Priority})).JSON()
}

// members returns the hosts of every tag, and under "" those that have none.
func (s Stored) members() map[string][]string {
	members := map[string][]string{}
	for _, host := range s.Hosts {
		for _, tag := range host.TagNames {
			members[tag] = append(members[tag], host.Name)
		}
		if len(host.TagNames) == 0 {
			members[""] = append(members[""], host.Name)
		}
	}
	return members
}

// ForAnsible returns a config with its vault text marked as that, so that Ansible decrypts it.
func ForAnsible(config json.RawMessage) json.RawMessage {
	v := gjson.ParseBytes(config)
	switch {
	case !bytes.Contains(config, []byte(vaultHeader)) || v.IsObject() && v.Get(vaultKey).Exists():
		return config
	case strings.HasPrefix(v.Str, vaultHeader):
		return rawjson.MustEncode(object{vaultKey: config})
	case v.IsArray():
		var list []json.RawMessage
		for _, item := range v.Array() {
			list = append(list, ForAnsible([]byte(item.Raw)))
		}
		return rawjson.MustEncode(list)
	case v.IsObject():
		fields := rawjson.Merge(config)
		for key, value := range fields {
			fields[key] = string(ForAnsible([]byte(value)))
		}
		return fields.JSON()
	}
	return config
}

// Ansible returns what an inventory script prints for --list.
func (s Stored) Ansible() []byte {
	type group struct {
		// Hosts is never left out, or Ansible would take an empty group for a host.
		Hosts    []string        `json:"hosts"`
		Vars     json.RawMessage `json:"vars,omitempty"`
		Children []string        `json:"children,omitempty"`
	}
	members, taken := s.members(), map[string]bool{}
	for _, tag := range s.Tags {
		taken[tag.Name] = true
	}
	nameOf := func(tag string) string {
		name := strings.Replace(tag, "/", "_", 1)
		for name == metaKey || name != tag && taken[name] {
			name += "_"
		}
		return name
	}
	members[ungroupedGroup] = append(members[ungroupedGroup], members[""]...)
	delete(members, "")
	groups := object{}
	for tag, hosts := range members {
		groups[nameOf(tag)] = group{Hosts: append([]string{}, hosts...)}
	}
	for _, tag := range s.Tags {
		g := group{Hosts: append([]string{}, members[tag.Name]...), Vars: ForAnsible(tag.vars())}
		for _, child := range tag.Children {
			g.Children = append(g.Children, nameOf(child))
		}
		groups[nameOf(tag.Name)] = g
	}
	vars := make(map[string]json.RawMessage, len(s.Hosts))
	for _, host := range s.Hosts {
		vars[host.Name] = ForAnsible(host.Config)
	}
	groups[metaKey] = object{"hostvars": vars}
	return rawjson.MustEncode(groups)
}

// exportMark starts a YAML inventory that is to be read exactly: with no patterns, and no group that it does not define.
const exportMark = "# Exported by Graft. Keep this line, for graft hosts import.\n"

// YAML returns an Ansible inventory.
func (s Stored) YAML() []byte {
	names := func(list []string) object {
		set := object{}
		for _, name := range list {
			set[name] = nil
		}
		return set
	}
	all, hosts, groups, members := object{}, object{}, object{}, s.members()
	for _, host := range s.Hosts {
		hosts[host.Name] = host.Config
	}
	for _, tag := range s.Tags {
		g := object{"vars": tag.vars(), "hosts": names(members[tag.Name]), "children": names(tag.Children)}
		maps.DeleteFunc(g, func(_ string, part any) bool { return string(rawjson.MustEncode(part)) == "{}" })
		if groups[tag.Name] = g; tag.Name == allGroup {
			delete(groups, allGroup)
			all["vars"] = tag.vars()
		}
	}
	all["hosts"], all["children"] = hosts, groups
	return slices.Concat([]byte(exportMark), ToYAML(rawjson.MustEncode(object{allGroup: all})))
}
