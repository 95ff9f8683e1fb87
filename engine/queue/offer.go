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
