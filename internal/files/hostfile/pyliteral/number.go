package pyliteral

import (
	"cmp"
	"encoding/json"
	"regexp"
	"strconv"
	"strings"
)

var (
	radixNumber   = regexp.MustCompile(`^[-+]?0[xXoObB][0-9a-fA-F_]+$`)
	decimalNumber = regexp.MustCompile(`^(?:\+|(-))?(0|[1-9](?:_?\d)*)?(\.(?:\d(?:_?\d)*)?)?([eE][-+]?\d+)?$`)
)

// Number returns a Python integer or float in JSON's spelling, with its decimal digits as they are
// written. It reports false for anything else, for leading zeros, for a float that overflows, and
// for a hexadecimal, octal or binary integer beyond 64 bits, which is an identifier and no quantity.
func Number(text string) (json.Number, bool) {
	if text == "" || !strings.ContainsAny(text[:1], "+-.0123456789") {
		return "", false
	}
	if radixNumber.MatchString(text) {
		n, err := strconv.ParseInt(text, 0, 64)
		return json.Number(strconv.FormatInt(n, 10)), err == nil
	}
	m := decimalNumber.FindStringSubmatch(text)
	if m == nil {
		return "", false
	}
	sign, whole, fraction, exponent := m[1], m[2], m[3], m[4]
	if whole == "" && len(fraction) < 2 {
		return "", false
	}
	if fraction == "." {
		fraction = ".0"
	}
	number := json.Number(strings.ReplaceAll(sign+cmp.Or(whole, "0")+fraction+exponent, "_", ""))
	_, err := number.Float64()
	return number, err == nil
}

func (p *parser) number() (any, bool) {
	end := strings.IndexAny(p.rest, " \t,:)]}#")
	if end < 0 {
		end = len(p.rest)
	}
	text := p.rest[:end]
	p.rest = p.rest[end:]
	return Number(text)
}
