package queue

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/paging"
)

const (
	byTopicName paging.Order = "topic:"
	byNumber    paging.Order = "item:"
)

// FindItem returns an item, or nil if it is gone. It checks that the caller may read its namespace.
func FindItem(r kv.Getter, caller access.Caller, id ID, now engine.Instant) (*Item, error) {
	t := loadTopic(r, id.Topic)
	if t == nil || t.Purged {
		return nil, nil
	}
	if !caller.May(ReadScope(t.Namespace)) {
		return nil, errOtherNamespace
	}
	if h := loadHeader(r, id); h != nil && !h.expired(now) {
		return t.item(r, id, h), nil
	}
	return nil, nil
}

// Allowance bounds the payloads that one batch of look-ups holds in memory.
//
// Deprecated: A session's reads are charged to the node's memory budget.
type Allowance struct{ spent int }

// Spend counts an item, which may be nil.
func (a *Allowance) Spend(item *Item) error {
	const most = 256 << 20
	if item != nil {
		if a.spent += len(item.Payload); a.spent > most {
			return fault.New(fault.LimitExceeded, "these items have more than %d MiB: ask for fewer", most>>20)
		}
	}
	return nil
}

// Items returns, oldest first, a page of a topic's dead letters, or else of its other items.
func Items(r kv.Reader, name TopicName, deadLetters bool, first int, after string, now engine.Instant) (page paging.Page[*Item], err error) {
	from, err := byNumber.Start(first, after)
	_, missing := NeedNamespace(r, name.Namespace)
	t := loadTopic(r, topicID(r, name))
	if err = cmp.Or(missing, err); err != nil || t == nil {
		return page, err
	}
	prefix := headersKey
	if deadLetters {
		prefix = deadKey
	}
	for number, value := range r.Scan(prefix+kv.Uint(t.ID), from) {
		h := kv.Decode[Header](value)
		if !h.expired(now) && !page.Add(t.item(r, ID{Topic: t.ID, Number: kv.ParseUint(number)}, h), byNumber.Cursor(number), h.PayloadBytes+len(h.Metadata), first) {
			break
		}
	}
	return page, nil
}

// Stats is how a topic stands.
type Stats struct {
	Namespace, Name                       string
	Ready, Delayed, Blocked, Leased, Dead int64
	// OldestAge is that of the item that was enqueued or redriven first, or nil if it has only dead letters.
	OldestAge *time.Duration
	Paused    bool
	// PausedUntil is 0 unless a pause ends by itself.
	PausedUntil engine.Instant
	PerMinute   *int32
}

// StatsOf reads a topic's counts, however many items it has.
func StatsOf(r kv.Reader, name TopicName, now engine.Instant) *Stats {
	t, control := cmp.Or(loadTopic(r, topicID(r, name)), &Topic{}), loadControl(r, name)
	s := &Stats{
		Namespace: name.Namespace, Name: name.Topic, Paused: now < control.PausedUntil, OldestAge: oldestAge(r, t.ID, now),
		Ready: t.Counts[ready], Delayed: t.Counts[delayed], Blocked: t.Counts[blocked], Leased: t.Counts[leased], Dead: t.Counts[dead],
	}
	if s.Paused && control.PausedUntil != Forever {
		s.PausedUntil = control.PausedUntil
	}
	if control.PerMinute != 0 {
		s.PerMinute = &control.PerMinute
	}
	return s
}

// ActiveTopics returns by name a page of the topics that have items.
func ActiveTopics(r kv.Reader, namespace, prefix string, first int, after string, now engine.Instant) (page paging.Page[*Stats], err error) {
	from, err := byTopicName.Start(first, after)
	_, missing := NeedNamespace(r, namespace)
	if err = cmp.Or(missing, err); err != nil {
		return page, err
	}
	for name := range r.Scan(topicIDsKey+part(namespace), max(prefix, from)) {
		if !strings.HasPrefix(name, prefix) || !page.Add(StatsOf(r, TopicName{namespace, name}, now), byTopicName.Cursor(name), 0, first) {
			break
		}
	}
	return page, nil
}

// Namespaces returns by name those that the caller may read.
func Namespaces(r kv.Reader, caller access.Caller) []*Namespace {
	all := kv.DecodeAll[Namespace](r, namespacesKey)
	if r.Get(namespacesKey+DefaultNamespace) == nil {
		all = append(all, newNamespace(DefaultNamespace))
		slices.SortFunc(all, func(a, b *Namespace) int { return cmp.Compare(a.Name, b.Name) })
	}
	return slices.DeleteFunc(all, func(ns *Namespace) bool { return !caller.May(ReadScope(ns.Name)) })
}

// Schedules returns a namespace's schedules by name.
func Schedules(r kv.Reader, namespace string) ([]*Schedule, error) {
	_, err := NeedNamespace(r, namespace)
	return kv.DecodeAll[Schedule](r, schedulesKey+part(namespace)), err
}
