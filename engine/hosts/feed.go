package hosts

import (
	"encoding/json"
	"iter"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/filter"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// FeedFilter returns a filter for FeedRecord, and whether it asks about tags. If strict, it refuses paths that hosts lack.
func FeedFilter(f filter.Filter, strict bool) (_ filter.Filter, byTags bool, err error) {
	f, err = filter.Bind(f, func(c *filter.Comparison) (*filter.Comparison, error) {
		switch root, _, _ := strings.Cut(c.Path, "."); {
		case root == effectivePath:
			return nil, fault.New(fault.BadInput, "changes cannot be filtered by effectiveConfig: use config, or tag")
		case slices.Contains([]string{"id", "version", "tags"}, root):
			return c, nil
		default:
			bound, err := bind(c)
			if byTags = byTags || root == tagPath; err != nil && !strict {
				return c, nil
			}
			return bound, err
		}
	})
	return f, byTags, err
}

// FeedRecord returns a host as it was before a change, or after it.
func FeedRecord(change *feed.Change, after bool) filter.Record {
	document, side := change.Before, 0
	if after {
		document, side = change.After, 1
	}
	return func(path string) (values []rawjson.Value) {
		root, namespace, _ := strings.Cut(path, ".")
		if path == namePath {
			return append(values, rawjson.String(fold(gjson.GetBytes(document, namePath).Str)))
		} else if root != tagPath {
			return rawjson.Find(document, path)
		}
		names := []string{allTag}
		if change.Context != nil {
			names = append(names, kv.Decode[[2][]string](change.Context)[side]...)
		}
		for _, direct := range rawjson.Find(document, "tags") {
			names = append(names, direct.Str)
		}
		for _, full := range names {
			if own, name := SplitName(full); namespace == "" || namespace == own {
				values = append(values, rawjson.String(name))
			}
		}
		return values
	}
}

// Sources returns the sources of tags and of hosts.
func Sources() []feed.Source { return []feed.Source{tagSource(), hostSource()} }

func tagSource() feed.Source {
	place := func(key string) string { return tagKey(SplitName(key)) }
	return feed.Source{Kind: TagKind, Needs: ReadTags, Scan: scanTags, Place: place}
}

func hostSource() feed.Source {
	needs := func(string) access.Scope { return ReadHosts() }
	return feed.Source{Kind: HostKind, Needs: needs, Scan: scanHosts, Place: fold}
}

func (inv *Inventory) stamped(trail Trail, change feed.Change) *feed.Change {
	revision := inv.Revision(trail, trail.last)
	change.UnixMilli, change.Author = revision.UnixMilli, revision.Author
	return &change
}

func scanHosts(r kv.Reader, from string, _ int) iter.Seq2[string, *feed.Change] {
	return func(yield func(string, *feed.Change) bool) {
		inv := Read(r)
		for key, value := range r.Scan(hostsKey, from) {
			h := kv.Decode[Host](value)
			change := feed.Change{Key: h.Name, Needs: ReadHosts(), After: document(h.ID, h.Name, h.Version, inv.TagNames(h), h.Config), Context: inv.inherited(nil, h)}
			if !yield(key, inv.stamped(h.Trail(), change)) {
				return
			}
		}
	}
}

func scanTags(r kv.Reader, from string, _ int) iter.Seq2[string, *feed.Change] {
	return func(yield func(string, *feed.Change) bool) {
		inv := Read(r)
		for key, id := range r.Scan(tagNamesKey, from) {
			tag := inv.tag(kv.ParseUint(string(id)))
			if !yield(key, inv.stamped(tag.Trail(), feed.Change{Key: tag.key(), Needs: ReadTags(tag.Namespace), After: inv.tagDocument(tag)})) {
				return
			}
		}
	}
}

// tagDocument is a tag as the feed shows it.
func (inv *Inventory) tagDocument(tag *Tag) json.RawMessage {
	children := []string{}
	for _, child := range inv.Children(tag) {
		children = append(children, child.Name)
	}
	return rawjson.MustEncode(struct {
		Namespace string          `json:"namespace"`
		Name      string          `json:"name"`
		Version   int64           `json:"version"`
		Priority  int32           `json:"priority"`
		Children  []string        `json:"children"`
		Config    json.RawMessage `json:"config"`
	}{tag.Namespace, tag.Name, tag.Version, tag.Priority, children, tag.Config})
}
