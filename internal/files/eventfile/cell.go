package eventfile

import (
	"bytes"
	"encoding/json"
	"regexp"
	"strconv"
	"strings"

	"github.com/graft/graft/internal/encoding/rawjson"
	"github.com/graft/graft/internal/files/cells"
)

var (
	// floatNumber matches a JSON number with a fraction or an exponent. It does not match text such as 12e456, which
	// is more often a hash than a number.
	floatNumber = regexp.MustCompile(`^-?(0|[1-9]\d*)(\.\d+([eE][+-]?\d{1,3})?|[eE][+-]\d{1,3})$`)
	// commaThousands matches digits that are grouped by commas, such as 1,234.5 or the Indian 1,23,456.
	commaThousands = regexp.MustCompile(`^-?[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d+)?$`)
	// numberWithUnit matches a number with a currency symbol or a percent sign.
	numberWithUnit = regexp.MustCompile(`^-?(\p{Sc}\pZ?-?\d[\d.,]*|\d[\d.,]*\pZ?[\p{Sc}%])$`)
	// dotThousands matches an integer whose digits are grouped by dots or spaces, such as 1.234.567.
	dotThousands = regexp.MustCompile(`^-?[1-9]\d{0,2}([.\pZ]\d{3})+$`)
)

// appendCell appends a non-empty cell as a JSON value. The value's type depends only on the cell, never on other rows.
func appendCell(data []byte, cell string, opts Options) []byte {
	if number, ok := cellNumber(cell, opts); ok {
		return append(data, number...)
	}
	if value, ok := cells.Bool(cell); ok {
		return strconv.AppendBool(data, value)
	}
	if cell[0] == '{' || cell[0] == '[' {
		var compact bytes.Buffer
		if err := json.Compact(&compact, []byte(cell)); err == nil {
			return append(data, compact.Bytes()...)
		}
	}
	if text, ok := cells.ExcelText(cell); ok {
		cell = text
	}
	return append(data, rawjson.MustEncode(cell)...)
}

// cellNumber converts a cell to a JSON number, and reports false if the cell is not a number. It accepts more forms
// than package hostfile does, because events hold measurements: here 12.50 is a price, not a version.
func cellNumber(cell string, opts Options) (string, bool) {
	const unicodeMinus = "\u2212"
	if rest, ok := strings.CutPrefix(cell, unicodeMinus); ok {
		cell = "-" + rest
	}
	digits := strings.TrimPrefix(cell, "-")
	startsAsNumber := digits != "" && (isDigit(digits[0]) || digits[0] == '.')
	if !startsAsNumber {
		return "", false
	}

	switch {
	case opts.DecimalComma:
		if number, ok := cells.CommaNumber(cell); ok {
			return number, true
		}
		if dotThousands.MatchString(cell) {
			groups := strings.Fields(strings.ReplaceAll(cell, ".", " "))
			cell = strings.Join(groups, "")
		} else if strings.Contains(cell, ".") {
			return "", false
		}
	case digits[0] == '.':
		cell = strings.Replace(cell, ".", "0.", 1)
	case opts.ThousandsComma && commaThousands.MatchString(cell):
		cell = strings.ReplaceAll(cell, ",", "")
	}

	if !strings.ContainsAny(cell, ".eE") {
		_, err := strconv.ParseInt(cell, 10, 64)
		hasLeadingZero := digits[0] == '0' && digits != "0"
		return cell, err == nil && !hasLeadingZero
	}
	_, err := strconv.ParseFloat(cell, 64)
	return cell, err == nil && floatNumber.MatchString(cell)
}

// flagsThatMakeNumber returns the command-line flags that would make the import read a cell as a number, or "" if there
// are none.
func flagsThatMakeNumber(cell string) string {
	if !strings.Contains(cell, ",") {
		return ""
	}
	var flags []string
	if _, ok := cells.CommaNumber(cell); ok {
		flags = append(flags, "--decimal-comma")
	}
	if commaThousands.MatchString(cell) {
		flags = append(flags, "--thousands-comma")
	}
	return strings.Join(flags, " or ")
}

func isDigit(c byte) bool { return '0' <= c && c <= '9' }
