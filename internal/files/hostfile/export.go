package hostfile

import (
	"bytes"
	"encoding/json"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/internal/encoding/rawjson"
)

// exportMark is the first line of a YAML inventory that Graft has exported. The import reads such a file literally: it
// expands no host patterns, and adds no groups that the file does not define.
const exportMark = "# Exported by Graft. Keep this line, for graft hosts import.\n"

// Stored is an inventory as the server stores it, ready for export. A tag outside the namespace "tags" is named
// NAMESPACE/NAME.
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

// StoredTag is a tag with the names of its child tags.
type StoredTag struct {
	Name     string
	Config   json.RawMessage
	Priority int
	Children []string
}

type object = map[string]any

// vars returns the tag's Ansible variables: its config, and its priority unless that is the default.
func (t StoredTag) vars() json.RawMessage {
	if t.Priority == defaultPriority {
		return t.Config
	}
	priority := rawjson.MustEncode(object{priorityVar: t.Priority})
	return rawjson.Merge(t.Config, priority).JSON()
}

// members returns the names of the direct hosts of each tag, and the names of the hosts that have no tag.
func (s Stored) members() (byTag map[string][]string, untagged []string) {
	byTag = map[string][]string{}
	for _, host := range s.Hosts {
		for _, tag := range host.TagNames {
			byTag[tag] = append(byTag[tag], host.Name)
		}
		if len(host.TagNames) == 0 {
			untagged = append(untagged, host.Name)
		}
	}
	return byTag, untagged
}

// ForAnsible wraps each encrypted string in a config as {"__ansible_vault": ...}, so that Ansible decrypts it.
func ForAnsible(config json.RawMessage) json.RawMessage {
	if !bytes.Contains(config, []byte(vaultHeader)) {
		return config
	}

	v := gjson.ParseBytes(config)
	switch {
	case strings.HasPrefix(v.Str, vaultHeader):
		return rawjson.MustEncode(object{vaultKey: config})
	case v.IsArray():
		var list []json.RawMessage
		for _, item := range v.Array() {
			list = append(list, ForAnsible([]byte(item.Raw)))
		}
		return rawjson.MustEncode(list)
	case v.IsObject() && !v.Get(vaultKey).Exists():
		fields := rawjson.Merge(config)
		for key, value := range fields {
			fields[key] = string(ForAnsible([]byte(value)))
		}
		return fields.JSON()
	default:
		return config
	}
}

// scriptGroup is a group in the output of an Ansible inventory script.
type scriptGroup struct {
	// Hosts must be present even if it is empty, or Ansible would take an empty group for a host.
	Hosts    []string        `json:"hosts"`
	Vars     json.RawMessage `json:"vars,omitempty"`
	Children []string        `json:"children,omitempty"`
}

// Ansible returns the JSON that an Ansible inventory script prints for --list.
func (s Stored) Ansible() []byte {
	tagNames := map[string]bool{}
	for _, tag := range s.Tags {
		tagNames[tag.Name] = true
	}
	members, untagged := s.members()
	members[ungroupedGroup] = append(members[ungroupedGroup], untagged...)

	output := object{}
	for tag, hosts := range members {
		output[groupName(tag, tagNames)] = scriptGroup{Hosts: append([]string{}, hosts...)}
	}
	for _, tag := range s.Tags {
		group := scriptGroup{Hosts: append([]string{}, members[tag.Name]...), Vars: ForAnsible(tag.vars())}
		for _, child := range tag.Children {
			group.Children = append(group.Children, groupName(child, tagNames))
		}
		output[groupName(tag.Name, tagNames)] = group
	}

	hostVars := make(map[string]json.RawMessage, len(s.Hosts))
	for _, host := range s.Hosts {
		hostVars[host.Name] = ForAnsible(host.Config)
	}
	output[metaKey] = object{"hostvars": hostVars}
	return rawjson.MustEncode(output)
}

// groupName returns the Ansible group name for a tag. NAMESPACE/NAME becomes NAMESPACE_NAME. Underscores are appended
// until the name no longer collides with another tag's name or with metaKey.
func groupName(tag string, tagNames map[string]bool) string {
	name := strings.Replace(tag, "/", "_", 1)
	for name == metaKey || (name != tag && tagNames[name]) {
		name += "_"
	}
	return name
}

// YAML returns an Ansible inventory in YAML.
func (s Stored) YAML() []byte {
	hosts := object{}
	for _, host := range s.Hosts {
		hosts[host.Name] = host.Config
	}

	members, _ := s.members()
	groups := object{}
	all := object{"hosts": hosts, "children": groups}
	for _, tag := range s.Tags {
		if tag.Name == allGroup {
			all["vars"] = tag.vars()
		} else {
			groups[tag.Name] = yamlGroup(tag, members[tag.Name])
		}
	}

	inventory := rawjson.MustEncode(object{allGroup: all})
	return slices.Concat([]byte(exportMark), ToYAML(inventory))
}

// yamlGroup returns a tag's definition in a YAML inventory, without the parts that are empty.
func yamlGroup(tag StoredTag, hosts []string) object {
	group := object{}
	if vars := rawjson.MustEncode(tag.vars()); string(vars) != "{}" {
		group["vars"] = vars
	}
	if len(hosts) > 0 {
		group["hosts"] = nameSet(hosts)
	}
	if len(tag.Children) > 0 {
		group["children"] = nameSet(tag.Children)
	}
	return group
}

// nameSet returns names as the keys of a map with null values, which is how a YAML inventory lists them.
func nameSet(names []string) object {
	set := object{}
	for _, name := range names {
		set[name] = nil
	}
	return set
}
