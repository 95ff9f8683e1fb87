package hosts

import (
	"encoding/json"
	"maps"
	"slices"

	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// Source says where one key of an effective config comes from.
type Source struct {
	Key   string
	Value json.RawMessage
	// Tag is nil if it is the host's own.
	Tag *string
	// Overrides are the other tags that have the key, the weakest first.
	Overrides []string
}

// FullName returns the name, after its namespace and a slash unless that is "tags".
func (t *Tag) FullName() string {
	if t.Namespace == defaultNamespace {
		return t.Name
	}
	return t.key()
}

// Sources returns one for each key of a host's effective config, in order.
func (inv *Inventory) Sources(host *Host) ([]*Source, error) {
	byKey := map[string]*Source{}
	add := func(config json.RawMessage, tag *string) {
		kv.Charge(inv.r, len(config))
		for key, value := range rawjson.Merge(config) {
			source := &Source{Key: key, Value: json.RawMessage(value), Tag: tag, Overrides: []string{}}
			if weaker := byKey[key]; weaker != nil {
				source.Overrides = slices.Concat(weaker.Overrides, []string{*weaker.Tag})
			}
			byKey[key] = source
		}
	}
	for _, tag := range inv.ranked(host) {
		add(tag.Config, new(tag.FullName()))
	}
	add(host.Config, nil)
	sources := []*Source{}
	for _, key := range slices.Sorted(maps.Keys(byKey)) {
		sources = append(sources, byKey[key])
	}
	return sources, nil
}

// TagNames returns the full names of the tags that hold a host directly, in order.
func (inv *Inventory) TagNames(host *Host) []string {
	names := make([]string, 0, len(host.TagIDs))
	for _, id := range host.TagIDs {
		if tag := inv.tag(id); tag != nil {
			names = append(names, tag.FullName())
		}
	}
	slices.Sort(names)
	return names
}
