package feedsvc

import (
	"bytes"
	"cmp"
	"encoding/json"
	"slices"
	"strings"
	"time"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/filter"
	"github.com/graft/graft/engine/propagation"
	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/encoding/where"
	"github.com/graft/graft/internal/service/domains"
)

const (
	maxPrefixBytes = 2 << 10
	maxFilterBytes = 256 << 10
)

// Selector decides which changes a consumer gets. It is a propagation.Selection whose filter has been compiled.
type Selector struct {
	propagation.Selection
	// Filter is nil if the selection has no filter.
	Filter filter.Filter

	// input is the filter as it was given, or nil.
	input *where.Input
	// matchers holds a compiled form of Filter for each selected kind that defines feed.Description.Bind. For the other
	// kinds, Filter is matched against the change's JSON.
	matchers map[feed.Kind]feed.Matcher
	// dependsOnTime says that the filter uses last(). Filter and matchers are then valid only for the time boundAt.
	dependsOnTime bool
	boundAt       time.Time
}

// Select returns the Selector for a request's arguments. Nil kinds stand for all kinds.
func Select(kinds []feed.Kind, keyPrefix string, input *where.Input) (*Selector, error) {
	selection := propagation.Selection{KeyPrefix: keyPrefix}
	if kinds != nil {
		selection.Kinds = slices.Clone(kinds)
		slices.Sort(selection.Kinds)
		selection.Kinds = slices.Compact(selection.Kinds)
	}
	if input != nil {
		selection.Where = rawjson.MustEncode(input)
	}
	return Compile(selection)
}

// Compile returns the Selector for a stored selection.
func Compile(selection propagation.Selection) (*Selector, error) {
	if len(selection.KeyPrefix) > maxPrefixBytes || len(selection.Where) > maxFilterBytes {
		return nil, fault.New(fault.LimitExceeded,
			"keyPrefix may have %d KiB, and the filter %d", maxPrefixBytes>>10, maxFilterBytes>>10)
	}
	s := &Selector{Selection: selection}
	if s.Where == nil {
		return s, nil
	}
	if err := json.Unmarshal(s.Where, &s.input); err != nil {
		return s, err
	}
	return s, s.bind(time.Now())
}

// moveTo makes the filter's last() count back from the time of a commit. Every consumer then selects the same changes,
// however late it reads them.
func (s *Selector) moveTo(commit time.Time) error {
	if !s.dependsOnTime || commit.Equal(s.boundAt) {
		return nil
	}
	return s.bind(commit)
}

// bind compiles the filter, with last() counting back from now.
func (s *Selector) bind(now time.Time) (err error) {
	moment := where.InStream(now)
	s.Filter, err = s.input.FilterAt(moment)
	if err != nil {
		return err
	}
	s.dependsOnTime = moment.Used
	s.boundAt = now

	// An unknown path is an error only if one kind is selected. With several, the path may be meant for another kind.
	strict := len(s.Kinds) == 1
	s.matchers = map[feed.Kind]feed.Matcher{}
	for _, kind := range domains.Kinds() {
		if kind.Bind == nil || !s.wants(kind.Kind) {
			continue
		}
		s.matchers[kind.Kind], err = kind.Bind(s.Filter, strict)
		if err != nil {
			return err
		}
	}
	return nil
}

func (s *Selector) wants(kind feed.Kind) bool {
	return s.Kinds == nil || slices.Contains(s.Kinds, kind)
}

// Permit returns an error unless a caller may read every change that could be selected.
func (s *Selector) Permit(caller access.Caller) error {
	// The prefix limits the selection to one bucket, table or the like only if it includes the whole name and the slash
	// after it. Otherwise the caller needs the scope for all of them.
	name, _, complete := strings.Cut(s.KeyPrefix, "/")
	if !complete {
		name = ""
	}
	for _, source := range sources() {
		if !s.wants(source.Kind) {
			continue
		}
		if err := caller.Check(source.Needs(name)); err != nil {
			return err
		}
	}
	return nil
}

// maySelect reports whether a stored change, which may be packed, could stand for a change that is selected.
func (s *Selector) maySelect(stored *feed.Change) bool {
	switch {
	case !s.wants(stored.Kind):
		return false
	case IsOfMany(stored) || describe(stored.Kind).PackedUnderKey:
		return strings.HasPrefix(stored.Key, s.KeyPrefix) || strings.HasPrefix(s.KeyPrefix, stored.Key+"/")
	case stored.Packed != nil:
		return true
	case stored.OldKey != "" && HasPrefix(stored.Kind, stored.OldKey, s.KeyPrefix):
		return true
	default:
		return HasPrefix(stored.Kind, stored.Key, s.KeyPrefix)
	}
}

// IsOfMany reports whether a change is about a whole table or board, and not about one record. Such a change affects
// every record whose key starts with the change's key and a slash.
func IsOfMany(change *feed.Change) bool {
	return change.Before == nil && change.After == nil && change.Packed == nil
}

// judge returns a change as the consumer gets it, or nil if it is not selected. unpacked says that the change was part
// of a packed change.
func (s *Selector) judge(change *feed.Change, unpacked bool) *Change {
	if IsOfMany(change) {
		return &Change{Change: change}
	}
	selectedBefore := change.Before != nil && s.selects(change, cmp.Or(change.OldKey, change.Key), false)
	selectedAfter := change.After != nil && s.selects(change, change.Key, true)
	if !selectedBefore && !selectedAfter {
		return nil
	}
	// An indirect change leaves the record's own JSON the same, as when a host inherits another tag. It matters only if
	// it takes the record into the selection or out of it.
	if unpacked && selectedBefore == selectedAfter && bytes.Equal(change.Before, change.After) {
		return nil
	}
	return &Change{Change: change, Entered: !selectedBefore, Left: !selectedAfter && change.After != nil}
}

// selects reports whether a change's record matches the selection. It tests the record as it is after the change if
// after is true, and otherwise as it was before.
func (s *Selector) selects(change *feed.Change, key string, after bool) bool {
	if !HasPrefix(change.Kind, key, s.KeyPrefix) {
		return false
	}
	if s.Filter == nil {
		return true
	}
	if matcher, ok := s.matchers[change.Kind]; ok {
		return matcher.Match(change, after)
	}
	document := change.Document(after)
	return s.Filter.Match(func(path string) []rawjson.Value { return rawjson.Find(document, path) })
}
