package cache_test

import (
	"slices"
	"strings"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/cache"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/testing/testengine"
	"github.com/graft/graft/internal/testing/testkit"
)

const limit = 1500

var keys = []string{"a", "ab", "abc", "b", "c", "d", "e", "f"}

// model is a simple cache: a map of values, and a list of their keys with the least recently used first.
type model struct {
	values  map[string]string
	expires map[string]time.Time
	order   []string
}

func (m *model) drop(key string) {
	delete(m.values, key)
	delete(m.expires, key)
	m.order = slices.DeleteFunc(m.order, func(other string) bool { return other == key })
}

func (m *model) dropIf(goes func(key string) bool) {
	for _, key := range keys {
		if goes(key) {
			m.drop(key)
		}
	}
}

func (m *model) bytes() (total int64) {
	for key, value := range m.values {
		total += int64(len(key) + len(value) + 100)
	}
	return total
}

func (m *model) put(key, value string, expires time.Time) {
	m.drop(key)
	m.values[key], m.expires[key], m.order = value, expires, append(m.order, key)
	for m.bytes() > limit {
		m.drop(m.order[0])
	}
}

func TestABucketAgreesWithAListInOrderOfUse(t *testing.T) {
	testkit.Property(t, 100, func(rt *rapid.T) {
		e, m := testengine.Open(t), model{values: map[string]string{}, expires: map[string]time.Time{}}
		testengine.Do(e, cache.PutBucket{Name: cache.DefaultBucket, MaxBytes: new(int64(limit))})
		var newest int64
		for range rapid.IntRange(1, 60).Draw(rt, "steps") {
			key, value := rapid.SampledFrom(keys).Draw(rt, "key"), strings.Repeat("x", rapid.IntRange(0, 500).Draw(rt, "bytes"))
			ttl := time.Duration(rapid.IntRange(1, 30).Draw(rt, "ttl")) * time.Millisecond
			old, exists := m.values[key]
			switch rapid.IntRange(0, 8).Draw(rt, "step") {
			case 0:
				m.drop(key)
				if deleted := testengine.Do(e, cache.Delete{Name: named(key)}); deleted != exists {
					rt.Fatalf("delete did not return %t", exists)
				}
			case 1:
				testengine.Do(e, cache.DeletePrefix{Bucket: cache.DefaultBucket, Prefix: key})
				m.dropIf(func(other string) bool { return strings.HasPrefix(other, key) })
			case 2: // Reads between two writes count as equally recent. A write after each read keeps the order exact.
				testengine.Do(e, cache.Use{Bucket: cache.DefaultBucket, Keys: []string{key}})
				if exists {
					m.put(key, old, m.expires[key])
				}
				testengine.Do(e, cache.Put{Name: named("f"), Lifetimes: cache.Lifetimes{TTL: &ttl}})
				m.put("f", "", e.Now.Add(ttl))
			case 3:
				_, _ = testengine.Try(e, cache.Put{Name: named(key), Value: []byte("y"), Mode: cache.Prepend})
				if exists {
					m.put(key, "y"+old, m.expires[key])
				}
			case 4:
				e.Now = e.Now.Add(ttl / 2).Truncate(time.Millisecond)
				m.dropIf(func(key string) bool { return !m.expires[key].After(e.Now) })
				agree(rt, e, m) // before the chore has removed anything
				e.DoChores()
			default:
				h := testengine.Do(e, cache.Put{Name: named(key), Value: []byte(value), Lifetimes: cache.Lifetimes{TTL: &ttl}})
				m.put(key, value, e.Now.Add(ttl))
				if h.Version <= newest {
					rt.Fatalf("version %d follows %d", h.Version, newest)
				}
				newest = h.Version
			}
			agree(rt, e, m)
			if bucket(e).Bytes != m.bytes() || bucket(e).Entries != int64(len(m.values)) {
				rt.Fatalf("the bucket is %+v, and the model has %d bytes in %v", bucket(e), m.bytes(), m.order)
			}
		}
		testengine.Do(e, cache.DeletePrefix{Bucket: cache.DefaultBucket})
		if left := testengine.Read(e, func(r kv.Reader) int { return kv.Count(r, "c", 100) }); left > 2 {
			rt.Fatalf("an empty bucket leaves %d records, not just itself and the counter", left)
		}
	})
}

func agree(t *rapid.T, e *testengine.Engine, m model) {
	for _, key := range keys {
		got := find(e, key)
		if want, ok := m.values[key]; ok != (got != nil) || ok && (string(got.Data) != want || got.ExpiresAt != engine.At(m.expires[key])) {
			t.Fatalf("%s is %+v, and the model has %v", key, got, m.order)
		}
	}
}
