package column

import (
	"math"
	"math/bits"
	"strconv"
	"strings"
)

// Numbers is a column of packed numbers. They are fixed-point decimals with a common scale: a row's number is its
// units divided by 10^Scale, so with a Scale of 2, the number 1.5 has 150 units.
//
// If Scale is not 0, all units are below 2^53, so that the division gives the same float64 as parsing the text would.
type Numbers struct {
	Scale int `cbor:"1,keyasint,omitempty"`
	// Min and Max are the smallest and the largest units in the column.
	Min int64 `cbor:"2,keyasint"`
	Max int64 `cbor:"3,keyasint"`
	// Full says that every row holds a number.
	Full bool `cbor:"4,keyasint,omitempty"`

	// Units returns each row's units.
	Units func() []int64 `cbor:"-"`
	// Kinds returns how each row's number was written: 0 if the row has no number, and otherwise 1 plus the number of
	// digits after the decimal point.
	Kinds func() []byte `cbor:"-"`
}

// These are values of Numbers.Kinds. Each digit after the decimal point adds 1 to integerKind.
const (
	missingKind = 0
	integerKind = 1
)

const (
	// maxScale is the exponent of the highest power of 10 that a float64 holds exactly.
	maxScale = 22
	// exactIntegerLimit is the magnitude from which a float64 no longer holds every integer.
	exactIntegerLimit = 1 << 53
)

// ParseDecimal returns the digits of a JSON number as an integer, and how many of them follow the decimal point: 1.50
// gives 150 and 2. It reports false for a value that is not a number, and for a number with an exponent or with too
// many digits. It also reports false for a negative zero, because FormatDecimal could not restore the sign.
func ParseDecimal(text string) (units int64, scale int, ok bool) {
	negative := text[0] == '-'
	if !negative && (text[0] < '0' || text[0] > '9') {
		return 0, 0, false
	}

	whole, fraction, _ := strings.Cut(text, ".")
	units, err := strconv.ParseInt(whole+fraction, 10, 64)
	negativeZero := negative && units == 0
	ok = err == nil && len(fraction) <= maxScale && !negativeZero
	return units, len(fraction), ok
}

// FormatDecimal is the inverse of ParseDecimal.
func FormatDecimal(units int64, scale int) string {
	digits, negative := strings.CutPrefix(strconv.FormatInt(units, 10), "-")
	if scale > 0 {
		leadingZeros := max(0, scale+1-len(digits))
		digits = strings.Repeat("0", leadingZeros) + digits
		point := len(digits) - scale
		digits = digits[:point] + "." + digits[point:]
	}
	if negative {
		return "-" + digits
	}
	return digits
}

// text returns a row's number as it was written.
func (n *Numbers) text(row int) string {
	text := FormatDecimal(n.Units()[row], n.Scale)
	writtenScale := int(n.Kinds()[row]) - integerKind
	addedZeros := n.Scale - writtenScale
	return strings.TrimSuffix(text[:len(text)-addedZeros], ".")
}

// field returns the numbers as a Field. The dictionary is built only if the Field's codes or entries are used.
func (n *Numbers) field() *Field {
	var entries []string
	codes := lazy(func() (codes []uint16) {
		entries, codes = n.dictionary()
		return codes
	})
	return &Field{
		Numbers: n,
		codes:   codes,
		entries: func() []string {
			codes() // sets entries
			return entries
		},
	}
}

// dictionary returns the text of each distinct number, and each row's index into those texts.
func (n *Numbers) dictionary() (entries []string, codes []uint16) {
	units := n.Units()
	kinds := n.Kinds()
	entries = []string{""}
	codes = make([]uint16, len(units))

	codeOf := map[int64]uint16{}
	for row, value := range units {
		if kinds[row] == missingKind {
			continue
		}
		code := codeOf[value]
		if code == 0 {
			code = uint16(len(entries))
			codeOf[value] = code
			entries = append(entries, n.text(row))
		}
		codes[row] = code
	}
	return entries, codes
}

// toCommonScale converts JSON values to decimals with one scale, and returns the units and the kind of each value.
// It returns nil if any of the values cannot be packed.
func toCommonScale(texts []string) (numbers *Numbers, units []int64, kinds []byte) {
	numbers = &Numbers{Min: math.MaxInt64, Max: math.MinInt64}
	units = make([]int64, len(texts))
	kinds = make([]byte, len(texts))
	for i, text := range texts {
		value, scale, ok := ParseDecimal(text)
		if !ok {
			return nil, nil, nil
		}
		units[i] = value
		kinds[i] = byte(integerKind + scale)
		numbers.Scale = max(numbers.Scale, scale)
	}

	for i := range units {
		if numbers.Scale > 0 {
			writtenScale := int(kinds[i] - integerKind)
			scaled := float64(units[i]) * math.Pow10(numbers.Scale-writtenScale)
			if math.Abs(scaled) >= exactIntegerLimit {
				return nil, nil, nil
			}
			units[i] = int64(scaled)
		}
		numbers.Min = min(numbers.Min, units[i])
		numbers.Max = max(numbers.Max, units[i])
	}
	return numbers, units, kinds
}

// width returns how many bytes are needed to store any row's units as an offset from Min.
func (n *Numbers) width() int { return (bits.Len64(uint64(n.Max-n.Min)) + 7) / 8 }
