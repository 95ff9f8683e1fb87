package feedsvc

import (
	"bytes"
	"cmp"
	"encoding/json"
	"slices"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/events"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/filter"
	"github.com/graft/graft/engine/hosts"
	"github.com/graft/graft/engine/propagation"
	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/service/eventsvc"
	"github.com/graft/graft/internal/service/eventsvc/fql"
)

// Selector is a selection that is ready for use.
type Selector struct {
	propagation.Selection
	// Filter is nil if there is none. ofHosts and ofEvents are the same for those kinds.
	Filter, ofHosts, ofEvents filter.Filter
	byTags                    bool

	// where is nil if there is no filter. If moves is set, it has last(), and the filters hold only for boundAt.
	where   *fql.Input
	moves   bool
	boundAt time.Time
}

// Select returns the Selector of some arguments.
func Select(kinds []feed.Kind, keyPrefix string, where *fql.Input) (*Selector, error) {
	selection := propagation.Selection{KeyPrefix: keyPrefix}
	if kinds != nil {
		selection.Kinds = append([]feed.Kind{}, slices.Compact(slices.Sorted(slices.Values(kinds)))...)
	}
	if where != nil {
		selection.Where = rawjson.MustEncode(where)
	}
	return Compile(selection)
}

// Compile returns the Selector of one that is stored.
func Compile(selection propagation.Selection) (s *Selector, err error) {
	const maxPrefixBytes, maxFilterBytes = 2 << 10, 256 << 10
	if s = (&Selector{Selection: selection}); len(s.KeyPrefix) > maxPrefixBytes || len(s.Where) > maxFilterBytes {
		return nil, fault.New(fault.LimitExceeded, "keyPrefix may have %d KiB, and the filter %d", maxPrefixBytes>>10, maxFilterBytes>>10)
	} else if s.Where == nil {
		return s, nil
	}
	if err := json.Unmarshal(s.Where, &s.where); err != nil {
		return s, err
	}
	return s, s.bind(time.Now())
}

// moveTo has last() count back from the time of a commit. A change is then judged alike by every consumer,
// however late that reads it.
func (s *Selector) moveTo(commit time.Time) error {
	if !s.moves || commit.Equal(s.boundAt) {
		return nil
	}
	return s.bind(commit)
}

// bind makes the filters for a moment.
func (s *Selector) bind(now time.Time) (err error) {
	at := fql.InStream(now)
	s.Filter, err = s.where.FilterAt(at)
	s.moves, s.boundAt = at.Used, now
	if err == nil {
		s.ofEvents, err = filter.Bind(s.Filter, eventsvc.BindTime)
	}
	if err == nil && s.wants(hosts.HostKind) {
		s.ofHosts, s.byTags, err = hosts.FeedFilter(s.Filter, len(s.Kinds) == 1)
	}
	return err
}

func (s *Selector) wants(kind feed.Kind) bool {
	return s.Kinds == nil || slices.Contains(s.Kinds, kind)
}

// Permit fails unless a caller may read every change that could be selected.
func (s *Selector) Permit(caller access.Caller) (err error) {
	part, _, whole := strings.Cut(s.KeyPrefix, "/")
	for _, source := range sources() {
		if s.wants(source.Kind) {
			err = cmp.Or(err, caller.Check(source.Needs(map[bool]string{true: part}[whole])))
		}
	}
	return err
}

// HasPrefix matches the names of hosts in any case, as everywhere.
func HasPrefix(kind feed.Kind, key, prefix string) bool {
	if kind == hosts.HostKind && prefix != "" {
		key, prefix = strings.ToLower(key), strings.ToLower(prefix)
	}
	return strings.HasPrefix(key, prefix)
}

// mayHave reports whether a stored change could stand for one that is selected.
func (s *Selector) mayHave(stored *feed.Change) bool {
	switch {
	case !s.wants(stored.Kind):
		return false
	case stored.Kind == events.Kind || IsOfMany(stored):
		return strings.HasPrefix(stored.Key, s.KeyPrefix) || strings.HasPrefix(s.KeyPrefix, stored.Key+"/")
	}
	return stored.Packed != nil || HasPrefix(stored.Kind, stored.Key, s.KeyPrefix) || stored.OldKey != "" && HasPrefix(stored.Kind, stored.OldKey, s.KeyPrefix)
}

// IsOfMany reports whether a change is of a table or board, and so of all records whose keys start with its own.
func IsOfMany(change *feed.Change) bool {
	return change.Before == nil && change.After == nil && change.Packed == nil
}

// judge returns nil for a change that is not selected.
func (s *Selector) judge(change *feed.Change, unpacked bool) *Change {
	if IsOfMany(change) {
		return &Change{Change: change}
	}
	was := change.Before != nil && HasPrefix(change.Kind, cmp.Or(change.OldKey, change.Key), s.KeyPrefix) && s.holds(change, false)
	is := change.After != nil && HasPrefix(change.Kind, change.Key, s.KeyPrefix) && s.holds(change, true)
	if !was && !is || was == is && unpacked && change.Kind == hosts.HostKind && bytes.Equal(change.Before, change.After) {
		return nil
	}
	return &Change{Change: change, Entered: !was, Left: !is && change.After != nil}
}

func (s *Selector) holds(change *feed.Change, after bool) bool {
	document := change.Before
	if after {
		document = change.After
	}
	switch {
	case s.Filter == nil:
		return true
	case change.Kind == hosts.HostKind:
		return s.ofHosts.Match(hosts.FeedRecord(change, after))
	case change.Kind == events.Kind:
		parts := gjson.GetManyBytes(document, "id", "timestamp", "data")
		return s.ofEvents.Match(eventsvc.RecordOf(column.Event{ID: parts[0].Str, UnixMilli: parts[1].Time().UnixMilli(), Data: parts[2].Raw}))
	}
	return s.Filter.Match(func(path string) []rawjson.Value { return rawjson.Find(document, path) })
}
