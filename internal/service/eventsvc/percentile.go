package eventsvc

import (
	"math"
	"slices"

	"github.com/DataDog/sketches-go/ddsketch"

	"github.com/graft/graft/internal/encoding/column"
	"github.com/graft/graft/internal/encoding/rawjson"
)

const (
	// maxExactNumbers is how many numbers a group may have before its percentiles become estimates.
	maxExactNumbers = 10_000
	// sketchAccuracy is the greatest relative error of an estimated percentile.
	sketchAccuracy = 0.005
	// maxSketchValue is a little less than the largest number that a sketch accepts.
	maxSketchValue = 1e300
	// numberBytes estimates the memory of one exact number, including the spare capacity of its slice.
	numberBytes = 10
)

// distribution is a group's state for Percentile. It keeps each number. Beyond maxExactNumbers of them, it switches to
// a DDSketch. Either way the result does not depend on the order of the numbers, so all nodes give the same answer.
type distribution struct {
	numbers []float64

	sketch *ddsketch.DDSketch
	// smallest and largest are the exact extremes of the numbers in the sketch.
	smallest, largest float64
}

func addDistributions(q *query, states []distribution, field *column.Field, rows []uint16, groups []int32) {
	bytes := 0
	eachNumber(field, rows, groups, func(group int32, n *number) { bytes += states[group].add(n.float) })
	q.charge(bytes)
}

// add records a number, and returns the memory to charge for it. Once there is a sketch, that is 0: the charge for the
// exact numbers is never refunded, and covers the sketch.
func (d *distribution) add(x float64) (bytes int) {
	if d.sketch == nil && len(d.numbers) < maxExactNumbers {
		d.numbers = append(d.numbers, x)
		return numberBytes
	}
	d.switchToSketch()
	d.smallest = min(d.smallest, x)
	d.largest = max(d.largest, x)
	_ = d.sketch.Add(min(max(x, -maxSketchValue), maxSketchValue)) // Add fails only for a number that is too large
	return 0
}

// switchToSketch moves the exact numbers into a new sketch, unless there is a sketch already.
func (d *distribution) switchToSketch() {
	if d.sketch != nil {
		return
	}
	d.sketch, _ = ddsketch.LogUnboundedDenseDDSketch(sketchAccuracy) // fails only for an invalid accuracy
	d.smallest = math.Inf(1)
	d.largest = math.Inf(-1)
	for _, x := range d.numbers {
		d.add(x)
	}
	d.numbers = nil
}

func (d *distribution) merge(_ *query, other *distribution) {
	if other.sketch != nil {
		d.switchToSketch()
		_ = d.sketch.MergeWith(other.sketch) // fails only for sketches of different accuracy
		d.smallest = min(d.smallest, other.smallest)
		d.largest = max(d.largest, other.largest)
	}
	for _, x := range other.numbers {
		d.add(x)
	}
	*other = distribution{} // frees its memory early
}

func (d *distribution) value(a Aggregate) rawjson.Value {
	if d.sketch != nil {
		return rawjson.Float(d.estimate(a.Percent))
	}
	if len(d.numbers) == 0 {
		return rawjson.Value{}
	}

	// Interpolate between the two nearest numbers.
	slices.Sort(d.numbers)
	last := len(d.numbers) - 1
	rank, fraction := math.Modf(a.Percent * float64(last) / 100)
	below := d.numbers[int(rank)]
	above := d.numbers[min(int(rank)+1, last)]
	return rawjson.Float(below + (above-below)*fraction)
}

// estimate returns a percentile from the sketch. The percentiles 0 and 100 are exact, and every estimate is kept
// between those two.
func (d *distribution) estimate(percent float64) float64 {
	switch percent {
	case 0:
		return d.smallest
	case 100:
		return d.largest
	}
	estimate, _ := d.sketch.GetValueAtQuantile(percent / 100) // the sketch is not empty, and percent is validated
	return min(max(estimate, d.smallest), d.largest)
}
