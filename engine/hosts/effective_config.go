package hosts

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"

	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// EffectiveConfig merges the configs of a host's tags and the host's own config, in Ansible's order. The tag "all"
// comes first, then the other tags by depth, priority and name, and the host comes last. A later config replaces the
// whole value of a top-level key.
func (inv *Inventory) EffectiveConfig(host *Host) (json.RawMessage, error) {
	config := inv.effectiveConfig(host)
	kv.Charge(inv.r, len(config))
	return config, nil
}

// effectiveConfig is like EffectiveConfig, but charges nothing to the request's memory budget. Use it for a result that
// is not kept.
func (inv *Inventory) effectiveConfig(host *Host) json.RawMessage {
	inherited := inv.ancestry(host)
	if inherited.config == nil {
		tags := inv.tagsInMergeOrder(host)
		configs := make([]json.RawMessage, len(tags))
		for i, tag := range tags {
			configs[i] = tag.Config
		}
		inherited.config = rawjson.Merge(configs...).JSON()
	}
	return rawjson.Merge(inherited.config, host.Config).JSON()
}

// tagsInMergeOrder returns all of a host's tags, ordered so that each tag's config overrides the configs before it.
// The sort is stable, so tags of the same depth and priority stay in order of name.
func (inv *Inventory) tagsInMergeOrder(host *Host) []*Tag {
	return slices.SortedStableFunc(slices.Values(inv.Tags(host)), func(a, b *Tag) int {
		return cmp.Or(cmp.Compare(inv.depth(a), inv.depth(b)), cmp.Compare(a.Priority, b.Priority))
	})
}

// depth returns the length of the longest path from the tag "all" down to a tag. A tag with no parent has depth 1.
func (inv *Inventory) depth(tag *Tag) int {
	return memoize(inv.depths, tag.ID, func() int {
		if tag.HoldsAll() {
			return 0
		}
		deepestParent := 0
		for _, parent := range inv.Parents(tag) {
			deepestParent = max(deepestParent, inv.depth(parent))
		}
		return deepestParent + 1
	})
}

// Source says where one top-level key of a host's effective config comes from.
type Source struct {
	Key   string
	Value json.RawMessage
	// Tag is the full name of the tag that supplies the value, or nil if the host's own config supplies it.
	Tag *string
	// Overrides lists the tags that also set the key but are overridden, by full name and in the order of the merge.
	Overrides []string
}

// Sources returns a Source for each top-level key of a host's effective config, in order of key.
func (inv *Inventory) Sources(host *Host) ([]*Source, error) {
	byKey := map[string]*Source{}
	merge := func(config json.RawMessage, tag *string) {
		kv.Charge(inv.r, len(config))
		for key, value := range rawjson.Merge(config) {
			source := &Source{Key: key, Value: json.RawMessage(value), Tag: tag, Overrides: []string{}}
			if overridden := byKey[key]; overridden != nil {
				source.Overrides = slices.Concat(overridden.Overrides, []string{*overridden.Tag})
			}
			byKey[key] = source
		}
	}
	for _, tag := range inv.tagsInMergeOrder(host) {
		merge(tag.Config, new(tag.FullName()))
	}
	merge(host.Config, nil)

	sources := []*Source{}
	for _, key := range slices.Sorted(maps.Keys(byKey)) {
		sources = append(sources, byKey[key])
	}
	return sources, nil
}
