package queue

import (
	"iter"
	"slices"
	"strings"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/kv"
)

// The functions in this file let a node see from its own copy of the state whether a Dequeue would get items.
// Consumers can thus poll and wait without writing to the log.

// Available returns how many items a Dequeue could take from a topic now. If a pause or a rate limit holds all ready
// items back, resumeAt is when deliveries may go on. Otherwise resumeAt is 0.
func Available(r kv.Getter, name TopicName, now engine.Instant) (items int64, resumeAt engine.Instant) {
	t := findTopic(r, name)
	if t == nil || t.Counts[ready] == 0 {
		return 0, 0
	}
	allowed, resumeAt := loadControl(r, name).allowance(now)
	if allowed == 0 {
		return 0, resumeAt
	}
	return min(allowed, t.Counts[ready]), 0
}

// Worthwhile reports whether the dequeue might get an item: one of its topics has an item available, or has a due
// timer that could make an item ready. If not, the command need not be written to the log.
func (c Dequeue) Worthwhile(r kv.Reader, now engine.Instant) bool {
	var unrestricted []uint64 // the ids of the topics that may deliver now
	for _, name := range c.Names() {
		if items, _ := Available(r, name, now); items > 0 {
			return true
		}
		if allowed, _ := loadControl(r, name).allowance(now); allowed > 0 {
			unrestricted = append(unrestricted, topicID(r, name))
		}
	}

	seen := 0
	for _, item := range timers.Due(r, now) {
		if seen == timersPerDequeue {
			break
		}
		seen++
		if slices.Contains(unrestricted, idFromKey(item).Topic) {
			return true
		}
	}
	return false
}

// ExpectedBytes estimates the total size of the payloads that the dequeue would get. It judges by the first ready
// item of each topic.
func (c Dequeue) ExpectedBytes(r kv.Reader) int {
	const fewItems = 4 // Up to this many items need little memory, so an estimate would not be worth its reads.
	if c.Count <= fewItems {
		return 0
	}

	var largestPayload int
	var readyItems int64
	for _, name := range c.Names() {
		t := findTopic(r, name)
		if t == nil || t.Counts[ready] == 0 {
			continue
		}
		readyItems += t.Counts[ready]
		for rank := range r.Scan(readyKey+kv.Uint(t.ID), string(t.Floor)) {
			first := loadHeader(r, ID{Topic: t.ID, Number: numberFromRank(rank)})
			largestPayload = max(largestPayload, first.PayloadBytes)
			break
		}
	}

	count := int(min(readyItems, int64(c.Count)))
	return min(count*largestPayload, maxBatchBytes)
}

// WakeupCursor returns the current position in the sequence of wake-ups, for a later call of Wakeups.
func WakeupCursor(r kv.Getter) uint64 { return kv.Counter(r, serialKey) }

// Wakeups yields the topics that have had a wake-up since the WakeupCursor after, and so may have more items Available.
// A commit records a wake-up for a topic when it makes an item ready, or changes the topic's Control.
func Wakeups(r kv.Reader, after uint64) iter.Seq[TopicName] {
	return func(yield func(TopicName) bool) {
		for _, name := range r.Scan(wakeupsKey, kv.Uint(after+1)) {
			namespace, topic, _ := strings.Cut(string(name), separator)
			if !yield(TopicName{Namespace: namespace, Topic: topic}) {
				return
			}
		}
	}
}
