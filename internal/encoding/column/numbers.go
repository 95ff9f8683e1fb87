package column

import (
	"math"
	"math/bits"
	"strconv"
	"strings"
)

// Numbers are decimals with one scale: each is its units over 10 to the power of Scale. Unless that is 0,
// the units are below 2^53, so that dividing gives the same float64 as parsing.
type Numbers struct {
	Scale int `cbor:"1,keyasint,omitempty"`
	// Least and Most bound the units.
	Least int64 `cbor:"2,keyasint"`
	Most  int64 `cbor:"3,keyasint"`
	// Full is set if every row has a number.
	Full bool `cbor:"4,keyasint,omitempty"`

	// Units returns each row's. Kinds returns 0 for a row that has none, and otherwise one more than the
	// decimals that it was written with.
	Units func() []int64 `cbor:"-"`
	Kinds func() []byte  `cbor:"-"`
}

// maxScale is the highest power of 10 that a float64 holds exactly.
const maxScale = 22

// ParseDecimal reads a JSON number that has no exponent, and whose digits fit in an int64.
func ParseDecimal(text string) (units int64, scale int, ok bool) {
	if text[0] != '-' && (text[0] < '0' || text[0] > '9') {
		return 0, 0, false
	}
	whole, fraction, _ := strings.Cut(text, ".")
	units, err := strconv.ParseInt(whole+fraction, 10, 64)
	return units, len(fraction), err == nil && len(fraction) <= maxScale && (units != 0 || text[0] != '-')
}

// FormatDecimal is the inverse of ParseDecimal.
func FormatDecimal(units int64, scale int) string {
	digits, negative := strings.CutPrefix(strconv.FormatInt(units, 10), "-")
	if scale > 0 {
		digits = strings.Repeat("0", max(0, scale+1-len(digits))) + digits
		digits = digits[:len(digits)-scale] + "." + digits[len(digits)-scale:]
	}
	if negative {
		return "-" + digits
	}
	return digits
}

// text returns a row's number as it was written.
func (n *Numbers) text(row int) string {
	text, decimals := FormatDecimal(n.Units()[row], n.Scale), int(n.Kinds()[row])-1
	return strings.TrimSuffix(text[:len(text)-(n.Scale-decimals)], ".")
}

// field makes a dictionary only if that is asked for.
func (n *Numbers) field() *Field {
	var entries []string
	codes := lazy(func() []uint16 {
		units, kinds, known := n.Units(), n.Kinds(), map[int64]uint16{}
		codes := make([]uint16, len(units))
		entries = []string{""}
		for row, value := range units {
			if kinds[row] == 0 {
				continue
			}
			if codes[row] = known[value]; codes[row] == 0 {
				codes[row], known[value], entries = uint16(len(entries)), uint16(len(entries)), append(entries, n.text(row))
			}
		}
		return codes
	})
	return &Field{Numbers: n, codes: codes, entries: func() []string {
		codes()
		return entries
	}}
}

// scaled returns the units and kinds of some JSON values at one scale, or nil if they cannot be packed.
func scaled(texts []string) (n *Numbers, units []int64, kinds []byte) {
	n, units, kinds = &Numbers{Least: math.MaxInt64, Most: math.MinInt64}, make([]int64, len(texts)), make([]byte, len(texts))
	for i, text := range texts {
		value, scale, ok := ParseDecimal(text)
		if !ok {
			return nil, nil, nil
		}
		units[i], kinds[i], n.Scale = value, byte(scale+1), max(n.Scale, scale)
	}
	for i := range units {
		if n.Scale > 0 {
			exact := float64(units[i]) * math.Pow10(n.Scale-int(kinds[i]-1))
			if math.Abs(exact) >= 1<<53 {
				return nil, nil, nil
			}
			units[i] = int64(exact)
		}
		n.Least, n.Most = min(n.Least, units[i]), max(n.Most, units[i])
	}
	return n, units, kinds
}

// width returns the bytes that a number takes as its distance from the least.
func (n *Numbers) width() int { return (bits.Len64(uint64(n.Most-n.Least)) + 7) / 8 }

// toPlanes writes the lowest byte of each value less base, then the next of each, and so on, which compresses
// better than whole values do.
func toPlanes[T int64 | uint16](values []T, base T, width int) []byte {
	planes := make([]byte, width*len(values))
	for plane := range width {
		for i, value := range values {
			planes[plane*len(values)+i] = byte(uint64(value-base) >> (8 * plane))
		}
	}
	return planes
}

func fromPlanes[T int64 | uint16](values []T, base T, planes []byte) []T {
	if len(planes) == 0 {
		planes = make([]byte, len(values))
	}
	for i, b := range planes[:len(values)] {
		values[i] = base + T(b)
	}
	for weight := T(1); len(planes) > len(values); {
		planes, weight = planes[len(values):], weight<<8
		for i, b := range planes[:len(values)] {
			values[i] += T(b) * weight
		}
	}
	return values
}
