package queue

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/paging"
)

const (
	byTopicName paging.Order = "topic:"
	byNumber    paging.Order = "item:"
)

// FindItem returns an item, or nil if the item is gone. It fails unless the caller may read the item's namespace.
func FindItem(r kv.Getter, caller access.Caller, id ID, now engine.Instant) (*Item, error) {
	t := loadTopic(r, id.Topic)
	if t == nil || t.Purged {
		return nil, nil
	}
	if !caller.May(ReadScope(t.Namespace)) {
		return nil, errOtherNamespace
	}

	header := loadHeader(r, id)
	if header == nil || header.expired(now) {
		return nil, nil
	}
	return t.loadItem(r, id, header), nil
}

// Items returns a page of a topic's items, oldest first. It lists either the dead letters, or all the other items.
// first is the size of the page, and after is the cursor at which the previous page ended.
func Items(
	r kv.Reader, name TopicName, deadLetters bool, first int, after string, now engine.Instant,
) (paging.Page[*Item], error) {
	var page paging.Page[*Item]
	if _, err := NeedNamespace(r, name.Namespace); err != nil {
		return page, err
	}
	from, err := byNumber.Start(first, after)
	if err != nil {
		return page, err
	}
	t := findTopic(r, name)
	if t == nil {
		return page, nil
	}

	prefix := headersKey
	if deadLetters {
		prefix = deadKey
	}
	for number, stored := range r.Scan(prefix+kv.Uint(t.ID), from) {
		header := kv.Decode[Header](stored)
		if header.expired(now) {
			continue
		}
		item := t.loadItem(r, ID{Topic: t.ID, Number: kv.ParseUint(number)}, header)
		added := page.Add(item, byNumber.Cursor(number), header.contentBytes(), first)
		if !added {
			break
		}
	}
	return page, nil
}

// Stats describes a topic: how many items are in each stage, and whether it is paused or has a rate limit.
type Stats struct {
	Namespace, Name                       string
	Ready, Delayed, Blocked, Leased, Dead int64
	// OldestAge is the time since the oldest item was enqueued or redriven. Dead letters do not count, and without
	// other items OldestAge is nil.
	OldestAge *time.Duration
	Paused    bool
	// PausedUntil is 0 unless the topic has a pause that ends by itself.
	PausedUntil engine.Instant
	// PerMinute is nil unless the topic has a rate limit.
	PerMinute *int32
}

// StatsOf returns a topic's Stats. Its cost does not depend on the number of items.
func StatsOf(r kv.Reader, name TopicName, now engine.Instant) *Stats {
	t := findTopic(r, name)
	if t == nil {
		t = &Topic{}
	}
	control := loadControl(r, name)

	stats := &Stats{
		Namespace: name.Namespace,
		Name:      name.Topic,
		Ready:     t.Counts[ready],
		Delayed:   t.Counts[delayed],
		Blocked:   t.Counts[blocked],
		Leased:    t.Counts[leased],
		Dead:      t.Counts[dead],
		OldestAge: oldestAge(r, t.ID, now),
		Paused:    now < control.PausedUntil,
	}
	if stats.Paused && control.PausedUntil != Forever {
		stats.PausedUntil = control.PausedUntil
	}
	if control.PerMinute != 0 {
		stats.PerMinute = &control.PerMinute
	}
	return stats
}

// ActiveTopics returns a page of a namespace's non-empty topics, sorted by name. It lists only the names that start
// with prefix.
func ActiveTopics(
	r kv.Reader, namespace, prefix string, first int, after string, now engine.Instant,
) (paging.Page[*Stats], error) {
	var page paging.Page[*Stats]
	if _, err := NeedNamespace(r, namespace); err != nil {
		return page, err
	}
	from, err := byTopicName.Start(first, after)
	if err != nil {
		return page, err
	}

	for name := range r.Scan(topicIDsKey+namespace+separator, max(prefix, from)) {
		if !strings.HasPrefix(name, prefix) {
			break
		}
		stats := StatsOf(r, TopicName{Namespace: namespace, Topic: name}, now)
		added := page.Add(stats, byTopicName.Cursor(name), 0, first)
		if !added {
			break
		}
	}
	return page, nil
}

// Namespaces returns the namespaces that the caller may read, sorted by name.
func Namespaces(r kv.Reader, caller access.Caller) []*Namespace {
	all := kv.DecodeAll[Namespace](r, namespacesKey)
	if r.Get(namespacesKey+DefaultNamespace) == nil {
		all = append(all, newNamespace(DefaultNamespace))
		slices.SortFunc(all, func(a, b *Namespace) int { return cmp.Compare(a.Name, b.Name) })
	}
	return slices.DeleteFunc(all, func(ns *Namespace) bool { return !caller.May(ReadScope(ns.Name)) })
}

// Schedules returns a namespace's schedules, sorted by name.
func Schedules(r kv.Reader, namespace string) ([]*Schedule, error) {
	if _, err := NeedNamespace(r, namespace); err != nil {
		return nil, err
	}
	return kv.DecodeAll[Schedule](r, schedulesKey+namespace+separator), nil
}
