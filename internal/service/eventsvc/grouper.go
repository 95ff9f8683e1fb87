package eventsvc

import (
	"fmt"
	"slices"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/encoding/rawjson"
)

const (
	// groupBytes is about what a group takes beside its keys and aggregates, and cellBytes each of those in the result.
	groupBytes, cellBytes = 100, 80
	// maxMemberships bounds the groups that the events of one part are in, all counted, which lists multiply.
	maxMemberships = 2_000_000
)

// grouper is one worker's groups. A group's label is its keys as JSON, each after a line break.
type grouper struct {
	*query
	Grouping
	ids          map[string]int32
	labels       []string
	accumulators []accumulator

	groups, children []int32 // reused
}

func distinctKeys(keys []string) []string {
	slices.Sort(keys)
	return slices.Compact(keys)
}

func keysOf(values []rawjson.Value) (keys []string) {
	for _, v := range values {
		if v.Type != gjson.Null {
			keys = append(keys, rawjson.Normal(v))
		}
	}
	return distinctKeys(keys)
}

func textKeysOf(values []rawjson.Value) []string {
	values = slices.Clone(values)
	for i, v := range values {
		if v.Type == gjson.String && gjson.Valid(v.Str) {
			if other := gjson.Parse(v.Str); other.Type != gjson.String && other.Type != gjson.Null && other.Type != gjson.JSON && rawjson.Normal(other) == v.Str {
				values[i] = other
			}
		}
	}
	return keysOf(values)
}

// add splits a chunk's rows by one key after another, and then adds each to its group.
func (g *grouper) add(c *chunk) {
	rows, labels := c.rows, []string{""}
	g.groups = append(g.groups[:0], make([]int32, len(rows))...)
	for _, path := range g.By {
		f, keys := c.field(path), keysOf
		if g.ByText {
			keys = textKeysOf
		}
		rows, labels = g.split(rows, labels, f.Codes(), byCode(f, rows, keys))
	}
	if g.over != nil {
		codes, keys := g.over.split(c.field(g.over.Path), c.rows)
		rows, labels = g.split(rows, labels, codes, keys)
	}
	ids, ok := g.intern(labels)
	if !ok || len(rows) == 0 {
		return
	}
	for i, local := range g.groups {
		g.groups[i] = ids[local]
	}
	for _, a := range g.accumulators {
		a.add(c, rows, g.groups)
	}
}

// split divides each group by the keys of its rows' codes. A row that has several keys is repeated.
func (g *grouper) split(rows []uint16, parents []string, codes []uint16, keys [][]string) (_ []uint16, labels []string) {
	const denseCells = 1 << 16
	var sparse map[int]int32
	if cells := len(parents) * len(keys); cells > denseCells {
		sparse = map[int]int32{}
	} else {
		g.children = append(g.children[:0], make([]int32, cells)...)
	}
	multiple, bytes := false, 0
	defer func() { g.spend(-bytes) }()
	// newChild returns one more than the first of the new groups, or 0 if they are too many.
	newChild := func(parent int32, code uint16) int32 {
		first, before := len(labels), bytes
		if len(keys[code]) == 0 {
			labels, bytes = append(labels, parents[parent]+"\nnull"), bytes+len(parents[parent])
		}
		for _, key := range keys[code] {
			if bytes += len(parents[parent]) + len(key) + groupBytes; bytes < int(g.limits.Bytes) {
				labels = append(labels, parents[parent]+"\n"+key)
			}
		}
		multiple = multiple || len(keys[code]) > 1
		return int32(first+1) * int32(bit(g.spend(bytes-before)))
	}
	groups, children := g.groups[:len(rows)], g.children
	for i, row := range rows {
		var child int32
		if cell := int(groups[i])*len(keys) + int(codes[row]); sparse == nil {
			if child = children[cell]; child == 0 {
				child = newChild(groups[i], codes[row])
				children[cell] = child
			}
		} else if child = sparse[cell]; child == 0 {
			child = newChild(groups[i], codes[row])
			sparse[cell] = child
		}
		if groups[i] = child - 1; child == 0 {
			return nil, nil
		}
	}
	for i := 0; multiple && i < len(groups); i++ {
		for other := 1; other < len(keys[codes[rows[i]]]); other++ {
			rows, g.groups = append(rows, rows[i]), append(g.groups, groups[i]+int32(other))
		}
		if len(rows) > maxMemberships {
			g.fail(fault.New(fault.LimitExceeded, "the lists in these fields put each event into too many groups: group by fewer"))
			return nil, nil
		}
	}
	return rows, labels
}

// intern returns the id of each label, and reports whether the groups are within the limits.
func (g *grouper) intern(labels []string) (ids []int32, ok bool) {
	ids = make([]int32, len(labels))
	bytes := 0
	for i, label := range labels {
		id, known := g.ids[label]
		if !known {
			id = int32(len(g.labels))
			g.ids[label], g.labels, bytes = id, append(g.labels, label), bytes+groupBytes+len(label)
		}
		ids[i] = id
	}
	if len(g.labels) > g.limits.Groups {
		g.fail(g.tooManyGroups())
		return nil, false
	}
	return ids, g.spend(bytes) && !slices.ContainsFunc(g.accumulators, func(a accumulator) bool { return !a.grow(len(g.labels)) })
}

// TooManyGroups is the Reason of the error for that.
const TooManyGroups = "TOO_MANY_GROUPS"

func (s *Service) tooManyGroups() error {
	return &fault.Error{Code: fault.LimitExceeded, Reason: TooManyGroups,
		Message: fmt.Sprintf("the query has more than %d groups or buckets: narrow it, or take fewer fields or a longer period", s.limits.Groups)}
}

func (g *grouper) merge(other *grouper) {
	if ids, ok := g.intern(other.labels); ok {
		for i, a := range g.accumulators {
			a.merge(other.accumulators[i], ids)
		}
	}
}
