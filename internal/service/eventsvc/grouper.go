package eventsvc

import (
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// A group is identified by its label. The label joins the group's keys as JSON, with keySeparator before each key.
const (
	keySeparator = "\n"
	// rootLabel is the label of the group that has no keys, and so holds all rows.
	rootLabel = ""
)

// maxMemberships limits how often, in total, the events of one part may be put into a group. An event whose key is a
// list goes into one group for each element. With several such keys, it goes into one for each combination.
const maxMemberships = 2_000_000

// grouper holds the groups that one worker has found, and their aggregates.
type grouper struct {
	query    *query
	grouping Grouping

	// A group's id is its index in labels, and in each accumulator.
	labels    []string
	idByLabel map[string]int32

	accumulators []accumulator
	// accumulatorOf[i] is the index of the accumulator that computes the grouping's aggregate i.
	accumulatorOf []int

	// rowGroups[i] is the group of the current chunk's i-th selected row. childBuffer is scratch space for split. Both
	// are reused for every chunk.
	rowGroups   []int32
	childBuffer []int32
}

func newGrouper(q *query, grouping Grouping) *grouper {
	g := &grouper{query: q, grouping: grouping, idByLabel: map[string]int32{}}
	g.accumulators, g.accumulatorOf = newAccumulators(q, grouping.Aggregates)
	return g
}

// add assigns a chunk's rows to their groups, and adds them to the aggregates.
//
// All rows start in one group, which is then split by one key after another. Meanwhile rowGroups holds indexes into
// the chunk's own list of labels. So a label is looked up only once for each group, and not once for each row.
func (g *grouper) add(c *chunk) {
	keysOf := groupKeys
	if g.grouping.ByText {
		keysOf = groupKeysByText
	}

	rows := c.rows
	labels := []string{rootLabel}
	g.rowGroups = append(g.rowGroups[:0], make([]int32, len(rows))...)
	for _, path := range g.grouping.By {
		field := c.field(path)
		rows, labels = g.split(rows, labels, field.Codes(), mapCodes(field, rows, keysOf))
	}
	if buckets := g.grouping.buckets; buckets != nil {
		codes, keysByCode := buckets.assignCodes(c.field(buckets.Path), c.rows)
		rows, labels = g.split(rows, labels, codes, keysByCode)
	}

	ids, ok := g.register(labels)
	if !ok || len(rows) == 0 {
		return
	}
	for i, labelIndex := range g.rowGroups {
		g.rowGroups[i] = ids[labelIndex]
	}
	for _, accumulator := range g.accumulators {
		accumulator.add(c, rows, g.rowGroups)
	}
}

// split divides each parent group into child groups by one more key, and updates rowGroups. codes gives each row's code
// in that key's column, and keysByCode gives the keys that a code stands for. split returns the rows and the children's
// labels. A row with several keys is returned once for each key. If a limit is exceeded, split fails the query and
// returns nil.
func (g *grouper) split(
	rows []uint16, parents []string, codes []uint16, keysByCode [][]string,
) ([]uint16, []string) {
	// There is a cell for each pair of a parent and a code. The cell holds the index of the pair's first child plus
	// one, or 0 until a row with that pair is seen. The cells are kept in a slice for speed, or in a map if there are
	// too many.
	const maxDenseCells = 1 << 16
	var denseCells []int32
	var sparseCells map[int]int32
	if cellCount := len(parents) * len(keysByCode); cellCount > maxDenseCells {
		sparseCells = map[int]int32{}
	} else {
		g.childBuffer = append(g.childBuffer[:0], make([]int32, cellCount)...)
		denseCells = g.childBuffer
	}

	children := childLabels{query: g.query}
	defer children.refund()
	rowGroups := g.rowGroups[:len(rows)]
	for i, row := range rows {
		cell := int(rowGroups[i])*len(keysByCode) + int(codes[row])
		var child int32
		if sparseCells == nil {
			child = denseCells[cell]
			if child == 0 {
				child = children.add(parents[rowGroups[i]], keysByCode[codes[row]])
				denseCells[cell] = child
			}
		} else {
			child = sparseCells[cell]
			if child == 0 {
				child = children.add(parents[rowGroups[i]], keysByCode[codes[row]])
				sparseCells[cell] = child
			}
		}
		if child == 0 {
			return nil, nil
		}
		rowGroups[i] = child - 1
	}

	if !children.hasSeveralKeys {
		return rows, children.labels
	}
	rows, ok := g.repeatRows(rows, codes, keysByCode)
	if !ok {
		return nil, nil
	}
	return rows, children.labels
}

// repeatRows handles the rows with several keys: it appends such a row once more for each key after the first. It
// relies on the groups of a row's keys having consecutive indexes. If the rows become too many, repeatRows fails the
// query and returns false.
func (g *grouper) repeatRows(rows, codes []uint16, keysByCode [][]string) ([]uint16, bool) {
	for i, firstGroup := range g.rowGroups[:len(rows)] {
		row := rows[i]
		keyCount := len(keysByCode[codes[row]])
		for key := 1; key < keyCount; key++ {
			rows = append(rows, row)
			g.rowGroups = append(g.rowGroups, firstGroup+int32(key))
		}
		if len(rows) > maxMemberships {
			g.query.fail(fault.New(fault.LimitExceeded,
				"the lists in these fields put each event into too many groups: group by fewer"))
			return nil, false
		}
	}
	return rows, true
}

// childLabels collects the labels of the groups that one call of split makes.
type childLabels struct {
	query  *query
	labels []string
	// bytes is the memory that has been charged for the labels.
	bytes int
	// hasSeveralKeys says that some row belongs to more than one child.
	hasSeveralKeys bool
}

// add makes a child of the parent for each key, or one child with the key null if there are no keys. It returns the
// index of the first new child plus one, or 0 if the query's memory budget is exceeded.
func (c *childLabels) add(parent string, keys []string) int32 {
	first := len(c.labels)
	bytesBefore := c.bytes
	if len(keys) == 0 {
		c.labels = append(c.labels, parent+keySeparator+"null")
		c.bytes += len(parent)
	}
	for _, key := range keys {
		c.bytes += len(parent) + len(key) + entryBytes
		if c.bytes < int(c.query.service.limits.Bytes) { // beyond the budget, the charge below fails anyway
			c.labels = append(c.labels, parent+keySeparator+key)
		}
	}
	if len(keys) > 1 {
		c.hasSeveralKeys = true
	}
	if !c.query.charge(c.bytes - bytesBefore) {
		return 0
	}
	return int32(first + 1)
}

// refund gives the labels' memory back. The labels that become groups are charged again by grouper.register.
func (c *childLabels) refund() {
	c.query.charge(-c.bytes)
}

// register returns the group id of each label, and adds a group for each new label. If a limit is exceeded, it fails
// the query and returns false.
func (g *grouper) register(labels []string) (ids []int32, ok bool) {
	ids = make([]int32, len(labels))
	newBytes := 0
	for i, label := range labels {
		id, known := g.idByLabel[label]
		if !known {
			id = int32(len(g.labels))
			g.idByLabel[label] = id
			g.labels = append(g.labels, label)
			newBytes += entryBytes + len(label)
		}
		ids[i] = id
	}

	if len(g.labels) > g.query.service.limits.Groups {
		g.query.fail(g.query.service.tooManyGroups())
		return nil, false
	}
	if !g.query.charge(newBytes) {
		return nil, false
	}
	for _, accumulator := range g.accumulators {
		if !accumulator.grow(len(g.labels)) {
			return nil, false
		}
	}
	return ids, true
}

// merge adds the groups of another worker.
func (g *grouper) merge(other *grouper) {
	ids, ok := g.register(other.labels)
	if !ok {
		return
	}
	for i, accumulator := range g.accumulators {
		accumulator.merge(other.accumulators[i], ids)
	}
}

// rows returns the keys and aggregates of each group, sorted by the keys.
func (g *grouper) rows() []Row {
	keyCount := len(g.grouping.By)
	if g.grouping.buckets != nil {
		keyCount++
	}

	rows := make([]Row, 0, len(g.labels))
	for id, label := range g.labels {
		row := make(Row, 0, keyCount+len(g.grouping.Aggregates))
		for _, key := range strings.Split(label, keySeparator)[1:] {
			row = append(row, rawjson.Parse(key))
		}
		if g.grouping.OmitNullKeys && slices.ContainsFunc(row, isNull) {
			continue
		}
		for i, aggregate := range g.grouping.Aggregates {
			row = append(row, g.accumulators[g.accumulatorOf[i]].value(id, aggregate))
		}
		rows = append(rows, row)
	}
	slices.SortFunc(rows, func(a, b Row) int { return slices.CompareFunc(a[:keyCount], b[:keyCount], rawjson.Compare) })
	return rows
}

// groupKeys returns the distinct values, leaving out null. They are normalized JSON, so 5 and 5.0 are the same key.
func groupKeys(values []rawjson.Value) []string {
	var keys []string
	for _, value := range values {
		if value.Type != gjson.Null {
			keys = append(keys, rawjson.Normalize(value))
		}
	}
	return sortedDistinct(keys)
}

// groupKeysByText is like groupKeys, but a string that spells a number or a boolean counts as that number or boolean.
func groupKeysByText(values []rawjson.Value) []string {
	values = slices.Clone(values)
	for i, value := range values {
		if value.Type != gjson.String || !gjson.Valid(value.Str) {
			continue
		}
		parsed := gjson.Parse(value.Str)
		isNumberOrBool := parsed.Type == gjson.Number || parsed.Type == gjson.True || parsed.Type == gjson.False
		if isNumberOrBool && rawjson.Normalize(parsed) == value.Str {
			values[i] = parsed
		}
	}
	return groupKeys(values)
}

func sortedDistinct(keys []string) []string {
	slices.Sort(keys)
	return slices.Compact(keys)
}
