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

// Order is one key of an order of events. An event that lacks the field comes last, and of a list the element
// that comes first counts. Events that tie go as they were stored, in the direction of the first key.
type Order struct {
	Path       string
	Descending bool
}

type orders []Order

var newestFirst = orders{{Path: column.TimePath, Descending: true}}

// hit is an event's place in an order.
type hit struct {
	keys   []rawjson.Value
	number uint64
}

func (o orders) compare(a, b hit) int {
	for i, order := range o {
		if sign := compareBy(a.keys[i], b.keys[i], order.Descending); sign != 0 {
			return sign
		}
	}
	if o[0].Descending {
		a, b = b, a
	}
	return cmp.Compare(a.number, b.number)
}

func (h hit) bytes() (bytes int) {
	for _, key := range h.keys {
		bytes += cellBytes + len(key.Raw)
	}
	return bytes + 32
}

// keyIn returns how to get a row's key.
func (o Order) keyIn(c *chunk) func(row uint16) rawjson.Value {
	f := c.field(o.Path)
	if n := f.Numbers; n != nil {
		return func(row uint16) (key rawjson.Value) {
			if n.Kinds()[row] != 0 {
				key = (&number{units: n.Units()[row], scale: n.Scale}).value()
			}
			return key
		}
	}
	var values []rawjson.Value
	return func(row uint16) (key rawjson.Value) {
		values = f.Values(values[:0], f.Codes()[row])
		for _, v := range values {
			if compareBy(v, key, o.Descending) < 0 {
				key = v
			}
		}
		return key
	}
}

// top is the first hits that one worker has found.
type top struct {
	*query
	orders
	most int
	// Only what lies between these can be among them. Either may be nil.
	after, bar *hit
	hits       []hit
}

// window returns the numbers outside which a first key cannot lie.
func (t *top) window() (least, most float64) {
	least, most = math.Inf(-1), math.Inf(1)
	from, to := &least, &most
	if t.orders[0].Descending {
		from, to = to, from
	}
	if t.after != nil && t.after.keys[0].Type == gjson.Number {
		*from = t.after.keys[0].Num
	}
	if t.bar != nil && t.bar.keys[0].Type == gjson.Number {
		*to = t.bar.keys[0].Num
	}
	return least, most
}

// wants reports whether a part may have a hit.
func (t *top) wants(p events.Part) bool {
	least, most := t.window()
	return t.most > 0 && (t.orders[0].Path != column.TimePath || float64(p.Newest) >= least && float64(p.Oldest) <= most)
}

func (t *top) add(c *chunk, rows []uint16) {
	getters, next := make([]func(uint16) rawjson.Value, len(t.orders)), hit{keys: make([]rawjson.Value, len(t.orders))}
	for i, order := range t.orders {
		getters[i] = order.keyIn(c)
	}
	if t.orders[0].Descending { // events tend to be stored in order, so this finds the bar soon
		slices.Reverse(rows)
	}
	packed := c.field(t.orders[0].Path).Numbers
	least, most := t.window()
	for _, row := range rows {
		if packed != nil && packed.Kinds()[row] != 0 {
			if key := float64(packed.Units()[row]) / math.Pow10(packed.Scale); key < least || key > most {
				continue
			}
		}
		for i, get := range getters {
			next.keys[i] = get(row)
		}
		if next.number = c.first + uint64(row); t.after != nil && t.compare(next, *t.after) <= 0 || t.bar != nil && t.compare(next, *t.bar) > 0 {
			continue
		}
		kept := hit{number: next.number}
		for _, key := range next.keys { // copied, or each would hold on to its whole column
			kept.keys = append(kept.keys, rawjson.Parse(strings.Clone(key.Raw)))
		}
		if t.hits = append(t.hits, kept); !t.spend(kept.bytes()) {
			return
		}
		if len(t.hits) >= t.most+t.most/2+16 || len(t.hits) == t.most && t.bar == nil {
			t.trim()
			least, most = t.window()
		}
	}
}

// trim sorts the hits, and drops those that are too many.
func (t *top) trim() {
	if slices.SortFunc(t.hits, t.compare); len(t.hits) >= t.most && t.most > 0 {
		for _, dropped := range t.hits[t.most:] {
			t.spend(-dropped.bytes())
		}
		t.hits, t.bar = t.hits[:t.most], new(t.hits[t.most-1])
	}
}

// best returns the first hits of all workers.
func best(tops []*top) []hit {
	for _, other := range tops[1:] {
		tops[0].hits = append(tops[0].hits, other.hits...)
	}
	tops[0].trim()
	return tops[0].hits
}

// promising returns parts so that those come first which can set a bar that spares the reading of others.
func (o orders) promising(parts []events.Part) []events.Part {
	return slices.SortedFunc(slices.Values(parts), func(a, b events.Part) int {
		if o[0].Descending {
			return cmp.Compare(b.Newest, a.Newest)
		}
		return cmp.Compare(a.Oldest, b.Oldest)
	})
}
