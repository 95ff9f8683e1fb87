package eventsvc

import (
	"cmp"
	"math"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine/events"
	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// Order is one sort key of a list of events. An event that lacks the field comes last. If the field is a list, its
// smallest element counts, or its largest if Descending is set. Events with equal keys are sorted by their event
// numbers, in the direction of the first key.
type Order struct {
	Path       string
	Descending bool
}

// ordering is a whole sort order, with at least one key.
type ordering []Order

var newestFirst = ordering{{Path: column.TimePath, Descending: true}}

// hit stands for an event while a list is sorted. It holds only the event's sort keys and its number.
type hit struct {
	keys   []rawjson.Value
	number uint64
}

// bytes estimates the hit's memory.
func (h hit) bytes() int {
	const structBytes = 32
	bytes := structBytes
	for _, key := range h.keys {
		bytes += cellBytes + len(key.Raw)
	}
	return bytes
}

func (o ordering) compare(a, b hit) int {
	for i, order := range o {
		if sign := compareKeys(a.keys[i], b.keys[i], order.Descending); sign != 0 {
			return sign
		}
	}
	if o[0].Descending {
		return cmp.Compare(b.number, a.number)
	}
	return cmp.Compare(a.number, b.number)
}

// sortParts returns the parts in the best order for reading. In a list by time, the first parts fill the page, and
// mayHaveHit can then skip the others.
func (o ordering) sortParts(parts []events.Part) []events.Part {
	return slices.SortedFunc(slices.Values(parts), func(a, b events.Part) int {
		if o[0].Descending {
			return cmp.Compare(b.Newest, a.Newest)
		}
		return cmp.Compare(a.Oldest, b.Oldest)
	})
}

// keyReader returns a function that gives the sort key of any row in the chunk.
func (o Order) keyReader(c *chunk) func(row uint16) rawjson.Value {
	field := c.field(o.Path)
	if packed := field.Numbers; packed != nil {
		return func(row uint16) rawjson.Value {
			if packed.Kinds()[row] == 0 {
				return rawjson.Value{}
			}
			n := number{units: packed.Units()[row], scale: packed.Scale}
			return n.value()
		}
	}

	var values []rawjson.Value
	return func(row uint16) (key rawjson.Value) {
		values = field.Values(values[:0], field.Codes()[row])
		for _, value := range values {
			if compareKeys(value, key, o.Descending) < 0 {
				key = value
			}
		}
		return key
	}
}

// topHits collects the hits that come first in an ordering, among the rows that one worker reads.
type topHits struct {
	query    *query
	ordering ordering
	// limit is how many hits are wanted.
	limit int
	// after is the position of the client's cursor, or nil. Only hits that come after it are wanted.
	after *hit
	// worst is the last of the hits that trim has kept. It is nil until limit hits have been found. No hit that comes
	// after it can be in the result.
	worst *hit
	// hits holds the candidates. Between calls of trim, it is unsorted and may be longer than limit.
	hits []hit
}

// copyPerWorker returns a copy of an empty topHits for each of the query's workers.
func (t topHits) copyPerWorker() []*topHits {
	tops := make([]*topHits, workerCount(t.query.parts))
	for i := range tops {
		tops[i] = new(t)
	}
	return tops
}

// firstKeyRange returns the range in which the first key of a wanted hit must lie, if that key is a number.
func (t *topHits) firstKeyRange() (low, high float64) {
	lowest, highest := t.after, t.worst
	if t.ordering[0].Descending {
		lowest, highest = highest, lowest
	}
	low = math.Inf(-1)
	if lowest != nil && lowest.keys[0].Type == gjson.Number {
		low = lowest.keys[0].Num
	}
	high = math.Inf(1)
	if highest != nil && highest.keys[0].Type == gjson.Number {
		high = highest.keys[0].Num
	}
	return low, high
}

// mayHaveHit reports whether a part must be read. A list that is sorted by time can tell from the part's timestamps.
func (t *topHits) mayHaveHit(part events.Part) bool {
	if t.limit <= 0 {
		return false
	}
	if t.ordering[0].Path != column.TimePath {
		return true
	}
	low, high := t.firstKeyRange()
	return float64(part.Newest) >= low && float64(part.Oldest) <= high
}

// add collects the rows that may be among the best hits. It may reverse rows in place.
func (t *topHits) add(c *chunk, rows []uint16) {
	keyReaders := make([]func(uint16) rawjson.Value, len(t.ordering))
	for i, order := range t.ordering {
		keyReaders[i] = order.keyReader(c)
	}
	// Events tend to be stored in ascending order. Starting with the best rows lets most of the others be skipped.
	if t.ordering[0].Descending {
		slices.Reverse(rows)
	}

	candidate := hit{keys: make([]rawjson.Value, len(t.ordering))}
	packed := c.field(t.ordering[0].Path).Numbers
	low, high := t.firstKeyRange()
	for _, row := range rows {
		// If the first key is a packed number, it can rule the row out before any key is formatted as JSON.
		if packed != nil && packed.Kinds()[row] != 0 {
			firstKey := float64(packed.Units()[row]) / math.Pow10(packed.Scale)
			if firstKey < low || firstKey > high {
				continue
			}
		}

		for i, readKey := range keyReaders {
			candidate.keys[i] = readKey(row)
		}
		candidate.number = c.firstNumber + uint64(row)
		if t.after != nil && t.ordering.compare(candidate, *t.after) <= 0 {
			continue
		}
		if t.worst != nil && t.ordering.compare(candidate, *t.worst) > 0 {
			continue
		}

		// The keys are copied, because each would otherwise keep its whole column in memory.
		kept := hit{number: candidate.number}
		for _, key := range candidate.keys {
			kept.keys = append(kept.keys, rawjson.Parse(strings.Clone(key.Raw)))
		}
		t.hits = append(t.hits, kept)
		if !t.query.charge(kept.bytes()) {
			return
		}
		if t.needsTrim() {
			t.trim()
			low, high = t.firstKeyRange()
		}
	}
}

// needsTrim is true when the limit is first reached, so that worst is set early. From then on, hits may pile up
// beyond the limit, so that one sort serves many rows.
func (t *topHits) needsTrim() bool {
	if t.worst == nil && len(t.hits) == t.limit {
		return true
	}
	surplus := t.limit/2 + 16
	return len(t.hits) >= t.limit+surplus
}

// trim sorts the hits, drops those beyond the limit, and updates worst.
func (t *topHits) trim() {
	slices.SortFunc(t.hits, t.ordering.compare)
	if len(t.hits) < t.limit || t.limit <= 0 {
		return
	}
	for _, dropped := range t.hits[t.limit:] {
		t.query.charge(-dropped.bytes())
	}
	t.hits = t.hits[:t.limit]
	t.worst = new(t.hits[t.limit-1])
}

// mergeTops returns the best hits of all workers, sorted.
func mergeTops(tops []*topHits) []hit {
	merged := tops[0]
	for _, other := range tops[1:] {
		merged.hits = append(merged.hits, other.hits...)
	}
	merged.trim()
	return merged.hits
}
