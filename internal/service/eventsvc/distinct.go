package eventsvc

import (
	"github.com/axiomhq/hyperloglog"
	"github.com/cespare/xxhash/v2"
	"github.com/tidwall/gjson"

	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// maxExactValues is how many distinct values a group may have before their count becomes an estimate.
const maxExactValues = 1_000_000

// distinct is a group's state for DistinctCount. It keeps a 64-bit hash of each value. Beyond maxExactValues hashes, it
// switches to a HyperLogLog sketch. Either way the result does not depend on the order of the values, so all nodes give
// the same answer.
type distinct struct {
	hashes map[uint64]struct{}
	sketch *hyperloglog.Sketch
}

func addDistinct(q *query, states []distinct, field *column.Field, rows []uint16, groups []int32) {
	codes := field.Codes()
	// The hashes of all codes share one buffer, which saves an allocation for each code.
	buffer := make([]uint64, 0, field.Len())
	hashesByCode := mapCodes(field, rows, func(values []rawjson.Value) []uint64 {
		start := len(buffer)
		for _, value := range values {
			if value.Type != gjson.Null {
				buffer = append(buffer, xxhash.Sum64String(rawjson.Normalize(value)))
			}
		}
		return buffer[start:]
	})

	// lastGroup[code] is the id of the group that the code was last added to, plus one so that 0 means none. Adding the
	// code to that group again would change nothing.
	lastGroup := make([]int32, len(hashesByCode))
	for i, row := range rows {
		code := codes[row]
		if lastGroup[code] == groups[i]+1 {
			continue
		}
		lastGroup[code] = groups[i] + 1
		for _, hash := range hashesByCode[code] {
			if !states[groups[i]].add(q, hash) {
				return
			}
		}
	}
}

// add records the hash of a value. It returns false if the query's memory budget is exceeded.
func (d *distinct) add(q *query, hash uint64) bool {
	const emptyMapBytes, hashBytes = 150, 24
	if d.sketch != nil {
		d.sketch.InsertHash(hash)
		return true
	}
	if _, known := d.hashes[hash]; known {
		return true
	}

	if d.hashes == nil {
		d.hashes = map[uint64]struct{}{}
		q.charge(emptyMapBytes)
	}
	d.hashes[hash] = struct{}{}
	if len(d.hashes) > maxExactValues {
		q.charge(-hashBytes * maxExactValues)
		d.switchToSketch()
	}
	return q.charge(hashBytes)
}

// switchToSketch moves the hashes into a new sketch, unless there is a sketch already.
func (d *distinct) switchToSketch() {
	if d.sketch != nil {
		return
	}
	d.sketch = hyperloglog.New16NoSparse()
	for hash := range d.hashes {
		d.sketch.InsertHash(hash)
	}
	d.hashes = nil
}

func (d *distinct) merge(q *query, other *distinct) {
	if other.sketch != nil {
		d.switchToSketch()
		_ = d.sketch.Merge(other.sketch) // fails only for sketches of different precision
	}
	for hash := range other.hashes {
		d.add(q, hash)
	}
	*other = distinct{} // frees its memory early
}

func (d *distinct) value(Aggregate) rawjson.Value {
	if d.sketch != nil {
		return rawjson.Int(int64(d.sketch.Estimate()))
	}
	return rawjson.Int(int64(len(d.hashes)))
}
