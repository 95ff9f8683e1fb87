package hosts

import (
	"encoding/json"
	"iter"
	"strconv"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// hostDocument is the JSON form of a host in the feed.
type hostDocument struct {
	ID      string          `json:"id"`
	Name    string          `json:"name"`
	Version int64           `json:"version"`
	Tags    []string        `json:"tags"`
	Config  json.RawMessage `json:"config"`
}

// hostDocument encodes a host for the feed, with the current names of its direct tags.
func (inv *Inventory) hostDocument(host *Host) json.RawMessage {
	return encodeHost(host, inv.TagNames(host))
}

// encodeHost encodes a host for the feed, with the given names for its direct tags.
func encodeHost(host *Host, tagNames []string) json.RawMessage {
	if tagNames == nil {
		tagNames = []string{} // The JSON must be [], not null.
	}
	return rawjson.MustEncode(hostDocument{
		ID:      strconv.FormatUint(host.ID, 10),
		Name:    host.Name,
		Version: host.Version,
		Tags:    tagNames,
		Config:  host.Config,
	})
}

// tagDocument is the JSON form of a tag in the feed.
type tagDocument struct {
	Namespace string          `json:"namespace"`
	Name      string          `json:"name"`
	Version   int64           `json:"version"`
	Priority  int32           `json:"priority"`
	Children  []string        `json:"children"`
	Config    json.RawMessage `json:"config"`
}

// tagDocument encodes a tag for the feed, with the current names of its children.
func (inv *Inventory) tagDocument(tag *Tag) json.RawMessage {
	children := []string{}
	for _, child := range inv.Children(tag) {
		children = append(children, child.Name)
	}
	return rawjson.MustEncode(tagDocument{
		Namespace: tag.Namespace,
		Name:      tag.Name,
		Version:   tag.Version,
		Priority:  tag.Priority,
		Children:  children,
		Config:    tag.Config,
	})
}

// Sources returns the feed sources that list the current tags and the current hosts, for a consumer that has no data
// yet.
func Sources() []feed.Source { return []feed.Source{tagSource(), hostSource()} }

func tagSource() feed.Source {
	position := func(feedKey string) string { return tagKey(SplitName(feedKey)) }
	return feed.Source{Kind: TagKind, Needs: ReadTags, Scan: scanTags, Place: position}
}

func hostSource() feed.Source {
	needs := func(string) access.Scope { return ReadHosts() }
	return feed.Source{Kind: HostKind, Needs: needs, Scan: scanHosts, Place: fold}
}

func scanHosts(r kv.Reader, from string, _ int) iter.Seq2[string, *feed.Change] {
	return func(yield func(string, *feed.Change) bool) {
		inv := Read(r)
		for key, value := range r.Scan(hostsKey, from) {
			host := kv.Decode[Host](value)
			change := &feed.Change{
				Key:     host.Name,
				Needs:   ReadHosts(),
				After:   inv.hostDocument(host),
				Context: inv.changeContext(nil, host),
			}
			inv.setTimeAndAuthor(change, host.History())
			if !yield(key, change) {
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
			change := &feed.Change{
				Key:   tag.qualifiedName(),
				Needs: ReadTags(tag.Namespace),
				After: inv.tagDocument(tag),
			}
			inv.setTimeAndAuthor(change, tag.History())
			if !yield(key, change) {
				return
			}
		}
	}
}

// setTimeAndAuthor gives a change the time and the author of a record's last revision.
func (inv *Inventory) setTimeAndAuthor(change *feed.Change, history History) {
	revision := inv.lastRevision(history)
	change.UnixMilli = revision.UnixMilli
	change.Author = revision.Author
}
