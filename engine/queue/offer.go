package queue

import (
	"iter"
	"slices"
	"strings"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/kv"
)

// Offer returns how many items a dequeue could take from a topic now. If a pause or a rate holds ready
// items back, it also returns when that ends.
func Offer(r kv.Getter, name TopicName, now engine.Instant) (items int64, from engine.Instant) {
	t := loadTopic(r, topicID(r, name))
	if t == nil || t.Counts[ready] == 0 {
		return 0, 0
	}
	allowed, from := loadControl(r, name).allows(now)
	if allowed > 0 {
		from = 0
	}
	return min(allowed, t.Counts[ready]), from
}

// Worthwhile reports whether the dequeue would find anything to do, so that an empty poll need not be logged.
func (c Dequeue) Worthwhile(r kv.Reader, now engine.Instant) bool {
	var open []uint64
	for _, name := range c.Names() {
		if items, _ := Offer(r, name, now); items > 0 {
			return true
		}
		if allowed, _ := loadControl(r, name).allows(now); allowed > 0 {
			open = append(open, topicID(r, name))
		}
	}
	left := timersPerDequeue
	for _, id := range timersUntil(r, now) {
		if left--; left < 0 {
			break
		}
		if slices.Contains(open, id.Topic) {
			return true
		}
	}
	return false
}

// ExpectedBytes estimates the size of what the dequeue would take, from the best ready item of each topic.
func (c Dequeue) ExpectedBytes(r kv.Reader) int {
	const fewItems = 4 // so few are never much, and are not worth the look
	if c.Count <= fewItems {
		return 0
	}
	largest, available := 0, int64(0)
	for _, name := range c.Names() {
		t := loadTopic(r, topicID(r, name))
		if t == nil || t.Counts[ready] == 0 {
			continue
		}
		available += t.Counts[ready]
		for rank := range r.Scan(readyKey+kv.Uint(t.ID), string(t.Floor)) {
			largest = max(largest, loadHeader(r, ID{Topic: t.ID, Number: numberAt(rank)}).PayloadBytes)
			break
		}
	}
	return min(largest*int(min(available, int64(c.Count))), maxBatchBytes)
}

// LatestNews returns the number behind which all later News will be.
func LatestNews(r kv.Getter) uint64 { return kv.Counter(r, serialKey) }

// News yields the topics whose Offer may have risen since LatestNews returned a number.
func News(r kv.Reader, after uint64) iter.Seq[TopicName] {
	return func(yield func(TopicName) bool) {
		for _, key := range r.Scan(newsKey, kv.Uint(after+1)) {
			namespace, topic, _ := strings.Cut(string(key), "\x00")
			if !yield(TopicName{namespace, topic}) {
				return
			}
		}
	}
}
