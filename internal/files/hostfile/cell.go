package hostfile

import (
	"encoding/json"
	"regexp"
	"strings"

	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/files/cells"
)

var (
	// plainNumber matches the cells that become numbers. It does not match text that is more likely a code or a version
	// than a quantity: text with leading zeros, a plus sign, an exponent (1e5), a trailing zero in the fraction (1.10,
	// though 2.0 is a number), or more digits than a float64 holds.
	plainNumber = regexp.MustCompile(`^-?(0|[1-9]\d{0,14})(\.(0|\d*[1-9]))?$`)
	// digitText matches every cell that looks like a number, whether or not it becomes one.
	digitText = regexp.MustCompile(`^-?\d+(\.\d+)?$`)
)

// cellValue converts a non-empty CSV cell to a config value. The value's type never depends on other rows, so editing
// one cell changes only one value.
func cellValue(cell string, decimalComma bool) any {
	if value, ok := cells.Bool(cell); ok {
		return value
	}
	if decimalComma {
		if number, ok := cells.CommaNumber(cell); ok {
			return json.Number(number)
		}
	}
	if plainNumber.MatchString(cell) {
		if decimalComma && strings.Contains(cell, ".") {
			return cell // the dot is no decimal mark here, so this is a version, or has a thousands separator
		}
		return json.Number(cell)
	}
	if text, ok := cells.ExcelText(cell); ok {
		return text
	}
	if n := jsonCell(cell, 0); n != nil {
		return n.value()
	}
	return cell
}

// jsonCell parses a non-empty cell that holds a JSON object or list. For any other cell it returns nil.
func jsonCell(cell string, line int) *node {
	opensBracket := cell[0] == '{' || cell[0] == '['
	if !opensBracket || !json.Valid([]byte(cell)) {
		return nil
	}

	// The cell gets a separate builder, because a problem in its JSON must not be reported. The cell just stays text.
	b := newBuilder(nil)
	n := jsonTree(b, cell, line)
	if len(b.problems) > 0 {
		return nil
	}
	return n
}

// ParseArgument converts a value from the command line to JSON. It follows the rules for a CSV cell, with two
// additions: the word null is the JSON null, and a value in double quotes is always text.
func ParseArgument(word string) json.RawMessage {
	if word == "" {
		return rawjson.MustEncode("")
	}
	var textOrNull *string
	if err := json.Unmarshal([]byte(word), &textOrNull); err == nil {
		return rawjson.MustEncode(textOrNull)
	}
	return rawjson.MustEncode(cellValue(word, false))
}
