package eventsvc

import (
	"math"
	"slices"

	"github.com/DataDog/sketches-go/ddsketch"
	"github.com/axiomhq/hyperloglog"
	"github.com/cespare/xxhash/v2"
	"github.com/tidwall/gjson"

	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// Each of these states is exact up to a size, and a sketch beyond it. Either way its result does not depend on
// the order of its input, so all nodes agree.
const (
	exactNumbers, accuracy = 10_000, 0.005
	exactValues            = 1_000_000
)

type distribution struct {
	numbers     []float64
	sketch      *ddsketch.DDSketch
	least, most float64 // in the sketch
}

func addDistributions(q *query, all []distribution, f *column.Field, rows []uint16, groups []int32) {
	bytes := 0
	eachNumber(f, rows, groups, func(group int32, n *number) { bytes += all[group].add(n.float) })
	q.spend(bytes)
}

// add returns the memory that it has taken. A sketch is counted as the numbers that it replaces.
func (d *distribution) add(number float64) (bytes int) {
	if d.sketch == nil && len(d.numbers) < exactNumbers {
		d.numbers = append(d.numbers, number)
		return 10
	}
	d.startSketch()
	d.least, d.most = min(d.least, number), max(d.most, number)
	_ = d.sketch.Add(min(max(number, -1e300), 1e300)) // it refuses only what is larger
	return 0
}

func (d *distribution) startSketch() {
	if d.sketch == nil {
		d.sketch, _ = ddsketch.LogUnboundedDenseDDSketch(accuracy) // that is valid
		d.least, d.most = math.Inf(1), math.Inf(-1)
		for _, number := range d.numbers {
			d.add(number)
		}
		d.numbers = nil
	}
}

func (d *distribution) merge(_ *query, other *distribution) {
	if other.sketch != nil {
		d.startSketch()
		_ = d.sketch.MergeWith(other.sketch) // they have the same accuracy
		d.least, d.most = min(d.least, other.least), max(d.most, other.most)
	}
	for _, number := range other.numbers {
		d.add(number)
	}
	*other = distribution{}
}

func (d *distribution) value(a Aggregate) rawjson.Value {
	if d.sketch != nil {
		estimate, _ := d.sketch.GetValueAtQuantile(a.Percent / 100) // it has numbers, and that is in range
		if a.Percent == 0 || a.Percent == 100 {
			estimate = math.Inf(int(a.Percent) - 1)
		}
		return rawjson.Float(min(max(estimate, d.least), d.most))
	}
	if len(d.numbers) == 0 {
		return rawjson.Value{}
	}
	slices.Sort(d.numbers)
	rank, fraction := math.Modf(a.Percent * float64(len(d.numbers)-1) / 100)
	below, above := d.numbers[int(rank)], d.numbers[min(int(rank)+1, len(d.numbers)-1)]
	return rawjson.Float(below + (above-below)*fraction)
}

// distinct counts values by their 64-bit hashes.
type distinct struct {
	hashes map[uint64]struct{}
	sketch *hyperloglog.Sketch
}

func addDistinct(q *query, all []distinct, f *column.Field, rows []uint16, groups []int32) {
	memory := make([]uint64, 0, f.Len())
	codes, hashes := f.Codes(), byCode(f, rows, func(values []rawjson.Value) []uint64 {
		from := len(memory)
		for _, v := range values {
			if v.Type != gjson.Null {
				memory = append(memory, xxhash.Sum64String(rawjson.Normal(v)))
			}
		}
		return memory[from:]
	})
	lastGroup := make([]int32, len(hashes)) // by code, plus one
	for i, row := range rows {
		if code := codes[row]; lastGroup[code] != groups[i]+1 {
			lastGroup[code] = groups[i] + 1
			for _, hash := range hashes[code] {
				if !all[groups[i]].add(q, hash) {
					return
				}
			}
		}
	}
}

// add reports whether the budget holds.
func (d *distinct) add(q *query, hash uint64) bool {
	const mapBytes, hashBytes = 150, 24
	if d.sketch != nil {
		d.sketch.InsertHash(hash)
		return true
	}
	if _, known := d.hashes[hash]; known {
		return true
	}
	if d.hashes == nil {
		d.hashes = map[uint64]struct{}{}
		q.spend(mapBytes)
	}
	if d.hashes[hash] = struct{}{}; len(d.hashes) > exactValues {
		q.spend(-hashBytes * exactValues)
		d.startSketch()
	}
	return q.spend(hashBytes)
}

func (d *distinct) startSketch() {
	if d.sketch == nil {
		d.sketch = hyperloglog.New16NoSparse()
		for hash := range d.hashes {
			d.sketch.InsertHash(hash)
		}
		d.hashes = nil
	}
}

func (d *distinct) merge(q *query, other *distinct) {
	if other.sketch != nil {
		d.startSketch()
		_ = d.sketch.Merge(other.sketch) // they have the same precision
	}
	for hash := range other.hashes {
		d.add(q, hash)
	}
	*other = distinct{}
}

func (d *distinct) value(Aggregate) rawjson.Value {
	if d.sketch != nil {
		return rawjson.Int(int64(d.sketch.Estimate()))
	}
	return rawjson.Int(int64(len(d.hashes)))
}
