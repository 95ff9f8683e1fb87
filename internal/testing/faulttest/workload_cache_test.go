//go:build linux

package faulttest

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math/bits"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/graft/graft/graph/client"
)

const (
	listPrefix    = "list-"
	counterPrefix = "counter-"
	markPrefix    = "counted-"

	stepsPerList = 100
	// stepsPerCounter is limited by the bits of an int64, because each increment takes one.
	stepsPerCounter = 62

	readEntry = `query($key: String!) { cacheEntry(key: $key) { version value } }`
)

type cacheRead struct {
	CacheEntry struct {
		Version int64
		Value   string
	}
}

// lists appends marks to cache entries by compare-and-set. If a compare-and-set ever succeeded against an old
// version, it would overwrite another write's mark, and the audit would miss that mark.
type lists struct {
	steps atomic.Int64
	final map[string]string // each list's last value, by its key in the feed; set by audit
}

func (l *lists) step(c *caller) {
	key := fmt.Sprint(listPrefix, l.steps.Add(1)/stepsPerList)
	var seen cacheRead
	read := client.Request{Query: readEntry, Variables: client.Variables{"key": key}}
	if _, ok := c.read("cache read", read, &seen); !ok {
		return
	}
	c.write("cache compare-and-set", func(m mark) client.Request {
		return client.Request{
			Query: `mutation($key: String!, $value: String, $version: Long) {
				putCacheEntry(input: {key: $key, value: $value, ifVersion: $version}) { version }
			}`,
			Variables: client.Variables{
				"key":     key,
				"value":   seen.CacheEntry.Value + " " + string(m),
				"version": seen.CacheEntry.Version,
			},
		}
	}, new(any))
}

func (l *lists) audit(n *node) (marks []mark, _ error) {
	l.final = map[string]string{}
	for i := range l.steps.Load()/stepsPerList + 1 {
		var got cacheRead
		key := fmt.Sprint(listPrefix, i)
		n.retry(readEntry, client.Variables{"key": key}, &got)
		l.final["default/"+key] = got.CacheEntry.Value
		for m := range strings.FieldsSeq(got.CacheEntry.Value) {
			marks = append(marks, mark(m))
		}
	}
	return marks, nil
}

// markOf finds a change's mark from the length of the new value, because the feed does not carry a cache entry's
// value. A list only grows, so the new value was the first that many bytes of the final list, and ended in the mark.
func (l *lists) markOf(c change) mark {
	list := l.final[c.Key]
	if c.Kind != "CACHE_ENTRY" || list == "" {
		return ""
	}
	var after struct{ Bytes int }
	if err := json.Unmarshal(c.After, &after); err != nil || after.Bytes > len(list) {
		return ""
	}
	value := list[:after.Bytes]
	return mark(value[strings.LastIndex(value, " ")+1:])
}

// counters increments cache counters. Each increment of a counter adds a different power of two, so the bits of a
// sum say which increments it includes. The same transaction adds the same amount to a score on a ranking board.
type counters struct {
	steps atomic.Int64

	mu         sync.Mutex
	increments map[int64][]increment // by counter
}

type increment struct {
	*write
	by, sum int64 // sum is the counter's value after the increment, or 0 if the increment has not succeeded
}

func (w *counters) step(c *caller) {
	step := w.steps.Add(1) - 1
	counter := step / stepsPerCounter
	by := int64(1) << (step % stepsPerCounter)
	var got struct{ Transact struct{ Counters [2]int64 } }
	sent := c.write("increment", func(m mark) client.Request {
		return client.Request{
			Query: `mutation($key: String!, $by: Long!, $mark: String!) { transact(steps: [
				{incrementCacheEntry: {key: $key, by: $by}}
				{addToScore: {board: "counters", member: $key, by: $by}}
				{putCacheEntry: {key: $mark, value: ""}}
			]) { counters } }`,
			Variables: client.Variables{"key": fmt.Sprint(counterPrefix, counter), "by": by, "mark": markPrefix + m},
		}
	}, &got)
	if sums := got.Transact.Counters; sums[0] != sums[1] {
		c.load.t.Errorf("%s left the counter at %b and the score at %b", sent.mark, sums[0], sums[1])
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	if w.increments == nil {
		w.increments = map[int64][]increment{}
	}
	w.increments[counter] = append(w.increments[counter], increment{sent, by, got.Transact.Counters[0]})
}

func (w *counters) audit(n *node) (marks []mark, problems error) {
	for counter, increments := range w.increments {
		var got struct {
			CacheEntry struct {
				Value int64 `json:",string"`
			}
		}
		n.retry(readEntry, client.Variables{"key": fmt.Sprint(counterPrefix, counter)}, &got)
		for _, i := range increments {
			if got.CacheEntry.Value&i.by != 0 {
				marks = append(marks, i.mark)
			}
		}
		problems = errors.Join(problems, checkSums(increments, got.CacheEntry.Value))
	}
	return marks, problems
}

// checkSums checks the sums that the successful increments of one counter returned. Ordered by how many increments
// they include, each sum must include its own increment and the previous sum, and the final value must include them
// all. That order must also be possible in real time.
func checkSums(increments []increment, final int64) error {
	increments = slices.DeleteFunc(slices.Clone(increments), func(i increment) bool { return i.outcome != succeeded })
	slices.SortFunc(increments, func(a, b increment) int {
		return cmp.Compare(bits.OnesCount64(uint64(a.sum)), bits.OnesCount64(uint64(b.sum)))
	})
	var before int64
	var latest time.Time // the latest time at which any earlier increment was sent
	for _, i := range increments {
		includesEarlier := i.sum&before == before
		addsItself := before&i.by == 0 && i.sum&i.by != 0
		survives := final&i.sum == i.sum
		inTimeOrder := !i.answered.Before(latest)
		if !includesEarlier || !addsItself || !survives || !inTimeOrder {
			return fmt.Errorf("%s added %b and got %b, after %b and with %b at the end",
				i.mark, i.by, i.sum, before, final)
		}
		before = i.sum
		if i.sent.After(latest) {
			latest = i.sent
		}
	}
	return nil
}

func (*counters) markOf(c change) mark {
	if m, ok := strings.CutPrefix(c.Key, "default/"+markPrefix); ok && c.Kind == "CACHE_ENTRY" {
		return mark(m)
	}
	return ""
}

func TestSumCheck(t *testing.T) {
	at := func(second int64) *write {
		return &write{outcome: succeeded, sent: time.Unix(second, 0), answered: time.Unix(second, 1)}
	}
	for name, c := range map[string]struct {
		first, second, final int64 // the sums after adding 1 and then 2
		sound                bool
	}{
		"in turn":       {1, 3, 3, true},
		"lost update":   {1, 2, 3, false},
		"applied twice": {1, 5, 5, false},
		"out of order":  {3, 2, 3, false},
		"lost later":    {1, 3, 1, false},
	} {
		err := checkSums([]increment{{at(1), 1, c.first}, {at(2), 2, c.second}}, c.final)
		if (err == nil) != c.sound {
			t.Errorf("%s: %v", name, err)
		}
	}
}
