package queue

import (
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/kv"
)

// age is a change in how many of a topic's items were enqueued at one time. Items are counted so because a
// redriven one keeps its number, and the lowest number is thus not always the oldest.
type age struct {
	at    engine.Instant
	items int64
}

func (t *topic) countAge(at engine.Instant, sign int64) {
	if last := len(t.ages) - 1; last >= 0 && t.ages[last].at == at {
		t.ages[last].items += sign
	} else {
		t.ages = append(t.ages, age{at, sign})
	}
}

func (t *topic) saveAges() {
	for _, change := range t.ages {
		if change.items == 0 {
			continue
		}
		key := agesKey + t.key + kv.Uint(uint64(change.at))
		before := int64(kv.Counter(t.tx, key))
		switch items := before + change.items; {
		case items <= 0:
			t.tx.Delete(key)
		case before == 0:
			t.tx.Insert(key, []byte(kv.Uint(uint64(items))))
		default:
			t.tx.Put(key, []byte(kv.Uint(uint64(items))))
		}
	}
}

// oldestAge returns nil if the topic has only dead letters.
func oldestAge(r kv.Reader, topic uint64, now engine.Instant) *time.Duration {
	for at := range r.Scan(agesKey+kv.Uint(topic), "") {
		return new(max(0, engine.Instant(kv.ParseUint(at)).Until(now)))
	}
	return nil
}
