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
	// fraction leaves out the likes of 12e456, which are more often hashes than numbers.
	fraction       = regexp.MustCompile(`^-?(0|[1-9]\d*)(\.\d+([eE][+-]?\d{1,3})?|[eE][+-]\d{1,3})$`)
	commaThousands = regexp.MustCompile(`^-?[1-9]\d{0,2}(,\d{2,3})*,\d{3}(\.\d+)?$`)
	amount         = regexp.MustCompile(`^-?(\p{Sc}\pZ?-?\d[\d.,]*|\d[\d.,]*\pZ?[\p{Sc}%])$`)
	dotThousands   = regexp.MustCompile(`^-?[1-9]\d{0,2}([.\pZ]\d{3})+$`)
)

// appendCell appends the JSON of a cell that is not empty. Its type never depends on other rows.
func appendCell(data []byte, cell string, opts Options) []byte {
	if number, ok := cellNumber(cell, opts); ok {
		return append(data, number...)
	}
	if value, ok := cells.Bool(cell); ok {
		return strconv.AppendBool(data, value)
	}
	if cell[0] == '{' || cell[0] == '[' {
		var compact bytes.Buffer
		if json.Compact(&compact, []byte(cell)) == nil {
			return append(data, compact.Bytes()...)
		}
	}
	if text, ok := cells.Guarded(cell); ok {
		cell = text
	}
	return append(data, rawjson.MustEncode(cell)...)
}

// cellNumber takes more than an import of hosts does, since events hold measurements: 12.50 is a price here, and
// not a version.
func cellNumber(cell string, opts Options) (string, bool) {
	if rest, ok := strings.CutPrefix(cell, "−"); ok {
		cell = "-" + rest
	}
	digits := strings.TrimPrefix(cell, "-")
	switch {
	case digits == "" || !isDigit(digits[0]) && digits[0] != '.':
		return "", false
	case opts.DecimalComma:
		if number, ok := cells.CommaNumber(cell); ok {
			return number, true
		}
		if dotThousands.MatchString(cell) {
			cell = strings.Join(strings.Fields(strings.ReplaceAll(cell, ".", " ")), "")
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
		return cell, err == nil && (digits[0] != '0' || digits == "0")
	}
	_, err := strconv.ParseFloat(cell, 64)
	return cell, err == nil && fraction.MatchString(cell)
}

// flagsFor returns the flags with which text would be a number.
func flagsFor(cell string) string {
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
