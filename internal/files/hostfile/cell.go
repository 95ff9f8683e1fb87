package hostfile

import (
	"encoding/json"
	"regexp"
	"strings"

	"github.com/graft/graft/internal/files/cells"
)

var (
	// plainNumber leaves out what is more likely a code than a quantity: leading zeros, a plus sign,
	// an exponent (1e5), a last decimal of zero (1.10, but not 2.0), and more digits than a float holds.
	plainNumber = regexp.MustCompile(`^-?(0|[1-9]\d{0,14})(\.(0|\d*[1-9]))?$`)
	digitText   = regexp.MustCompile(`^-?\d+(\.\d+)?$`)
)

// cellValue types a CSV cell that is not empty. The type never depends on other rows, so editing
// one cell changes one value.
func cellValue(cell string, decimalComma bool) any {
	if value, ok := cells.Bool(cell); ok {
		return value
	}
	switch number, isComma := cells.CommaNumber(cell); {
	case decimalComma && isComma:
		return json.Number(number)
	case decimalComma && strings.Contains(cell, ".") && plainNumber.MatchString(cell):
		return cell // a version, or a number with its thousands marked
	case plainNumber.MatchString(cell):
		return json.Number(cell)
	}
	if text, ok := cells.Guarded(cell); ok {
		return text
	}
	if n := jsonCell(cell, 0); n != nil {
		return n.value()
	}
	return cell
}

// jsonCell returns the tree of a cell that is a JSON object or list, and otherwise nil.
func jsonCell(cell string, line int) *node {
	if cell[0] != '{' && cell[0] != '[' || !json.Valid([]byte(cell)) {
		return nil
	}
	// What is wrong inside the cell only makes it text, so its problems go to a builder of its own.
	b := newBuilder(nil)
	n := jsonTree(b, cell, line)
	if len(b.problems) > 0 {
		return nil
	}
	return n
}
