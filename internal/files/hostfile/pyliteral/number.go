package pyliteral

import (
	"cmp"
	"encoding/json"
	"regexp"
	"strconv"
	"strings"
)

var (
	// radixNumber matches a hexadecimal, octal or binary integer.
	radixNumber = regexp.MustCompile(`^[-+]?0[xXoObB][0-9a-fA-F_]+$`)
	// decimalNumber captures a minus sign, the whole part, the fraction with its point, and the exponent.
	decimalNumber = regexp.MustCompile(`^(?:\+|(-))?(0|[1-9](?:_?\d)*)?(\.(?:\d(?:_?\d)*)?)?([eE][-+]?\d+)?$`)
)

// Number converts a Python integer or float to a JSON number, and keeps decimal digits as they are written.
//
// It reports false if text is not a number, has leading zeros, or overflows a float64. It also reports false for a
// hexadecimal, octal or binary integer that does not fit in an int64, which is an identifier rather than a quantity.
func Number(text string) (json.Number, bool) {
	if text == "" || !strings.ContainsAny(text[:1], "+-.0123456789") {
		return "", false
	}
	if radixNumber.MatchString(text) {
		n, err := strconv.ParseInt(text, 0, 64)
		return json.Number(strconv.FormatInt(n, 10)), err == nil
	}

	match := decimalNumber.FindStringSubmatch(text)
	if match == nil {
		return "", false
	}
	sign, whole, fraction, exponent := match[1], match[2], match[3], match[4]
	hasDigits := whole != "" || len(fraction) > len(".")
	if !hasDigits {
		return "", false
	}

	// JSON needs a digit on each side of the point, and allows no underscores.
	whole = cmp.Or(whole, "0")
	if fraction == "." {
		fraction = ".0"
	}
	number := json.Number(strings.ReplaceAll(sign+whole+fraction+exponent, "_", ""))
	_, err := number.Float64()
	return number, err == nil
}

// number consumes the text up to the next space or punctuation, and parses it as a number.
func (p *parser) number() (any, bool) {
	end := strings.IndexAny(p.rest, " \t,:)]}#")
	if end < 0 {
		end = len(p.rest)
	}
	text := p.rest[:end]
	p.rest = p.rest[end:]
	return Number(text)
}
