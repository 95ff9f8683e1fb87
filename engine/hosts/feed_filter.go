package hosts

import (
	"strings"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/filter"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/codec"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// bindFeedFilter prepares a filter for the changes of hosts.
func bindFeedFilter(f filter.Filter, strict bool) (feed.Matcher, error) {
	bound, byTags, err := FeedFilter(f, strict)
	match := func(change *feed.Change, after bool) bool {
		return bound.Match(FeedRecord(change, after))
	}
	return feed.Matcher{Match: match, Indirect: byTags}, err
}

// FeedFilter prepares a filter for matching against FeedRecord. byTags reports whether the filter uses the path
// "tag", which includes inherited tags. If strict is true, FeedFilter fails on a comparison that is not valid for
// hosts. Otherwise it keeps such a comparison unchanged.
func FeedFilter(f filter.Filter, strict bool) (_ filter.Filter, byTags bool, err error) {
	f, err = filter.Bind(f, func(c *filter.Comparison) (*filter.Comparison, error) {
		root, _, _ := strings.Cut(c.Path, ".")
		switch root {
		case effectivePath:
			return nil, fault.New(fault.BadInput, "changes cannot be filtered by effectiveConfig: use config, or tag")
		case "id", "version", "tags":
			// A hostDocument has these fields, although a Query cannot use them.
			return c, nil
		case tagPath:
			byTags = true
		}

		bound, err := bindComparison(c)
		if err == nil || strict {
			return bound, err
		}
		return c, nil
	})
	return f, byTags, err
}

// FeedRecord returns the function through which a filter reads a host's values. If after is true, the filter
// sees the host as it is after the change. Otherwise it sees the host as it was before.
func FeedRecord(change *feed.Change, after bool) filter.Record {
	document := change.Before
	side := sideBefore
	if after {
		document = change.After
		side = sideAfter
	}

	return func(path string) []rawjson.Value {
		if path == namePath {
			name := gjson.GetBytes(document, namePath).Str
			return []rawjson.Value{rawjson.String(fold(name))}
		}
		root, wantedNamespace, _ := strings.Cut(path, ".")
		if root != tagPath {
			return rawjson.Find(document, path)
		}

		fullNames := []string{allTag}
		if change.Context != nil {
			inherited := kv.Decode[inheritedTags](change.Context)
			fullNames = append(fullNames, inherited[side]...)
		}
		for _, direct := range rawjson.Find(document, "tags") {
			fullNames = append(fullNames, direct.Str)
		}

		var names []rawjson.Value
		for _, fullName := range fullNames {
			namespace, name := SplitName(fullName)
			if wantedNamespace == "" || wantedNamespace == namespace {
				names = append(names, rawjson.String(name))
			}
		}
		return names
	}
}

// inheritedTags is the Context of a host's change: the full names of the tags that the host inherits, before and
// after the change. The feed stores them so that a filter on tags gives the same result on every node and at any
// later time.
type inheritedTags [2][]string

// The indexes of inheritedTags.
const (
	sideBefore = 0
	sideAfter  = 1
)

// encode returns the value for feed.Change.Context, which is nil if the host inherits no tag on either side.
func (t inheritedTags) encode() []byte {
	if len(t[sideBefore]) == 0 && len(t[sideAfter]) == 0 {
		return nil
	}
	return codec.Encode(t)
}

// changeContext returns the Context of a host's change. before is nil for a new host, and after is nil for a deleted
// host.
func (inv *Inventory) changeContext(before, after *Host) []byte {
	var inherited inheritedTags
	if before != nil {
		inherited[sideBefore] = inv.tagSetOf(before).Inherited
	}
	if after != nil {
		inherited[sideAfter] = inv.tagSetOf(after).Inherited
	}
	return inherited.encode()
}
