package pyliteral

import (
	"regexp"
	"strconv"
	"strings"
)

// stringStart matches a string's prefix and opening quote.
var stringStart = regexp.MustCompile(`^(?i)(u|r|b|br|rb)?('''|"""|'|")`)

// atString skips white space, and reports whether a string comes next.
func (p *parser) atString() bool {
	p.skipSpace()
	return stringStart.MatchString(p.rest)
}

// adjacentStrings reads strings that follow each other, which Python joins.
func (p *parser) adjacentStrings() (any, bool) {
	var text strings.Builder
	for p.atString() {
		match := stringStart.FindStringSubmatch(p.rest)
		prefix, quote := match[1], match[2]
		p.rest = p.rest[len(match[0]):]

		raw := strings.ContainsAny(prefix, "rR")
		ok := p.stringBody(&text, quote, raw)
		if !ok {
			return nil, false
		}
	}
	return text.String(), true
}

// stringBody copies a string's characters to text, and consumes its closing quote.
func (p *parser) stringBody(text *strings.Builder, quote string, raw bool) bool {
	for !strings.HasPrefix(p.rest, quote) {
		switch {
		case len(p.rest) < 2: // too short for a character and the closing quote
			return false
		case p.rest[0] != '\\':
			text.WriteByte(p.rest[0])
			p.rest = p.rest[1:]
		case raw || !strings.ContainsAny(p.rest[1:2], `abfnrtvxuU01234567\'"`):
			// Python keeps the backslash in a raw string, and in an escape that it does not know.
			text.WriteString(p.rest[:2])
			p.rest = p.rest[2:]
		default:
			r, ok := p.escape()
			if !ok {
				return false
			}
			text.WriteRune(r)
		}
	}
	p.rest = p.rest[len(quote):]
	return true
}

// escape consumes a backslash and the escape after it.
func (p *parser) escape() (rune, bool) {
	// Go has the same escapes as Python, except that an octal escape in Go needs all three digits. So octal escapes are
	// parsed here, and all others by strconv.
	nextThree := p.rest[1:min(4, len(p.rest))]
	afterDigits := strings.TrimLeft(nextThree, "01234567")
	digits := nextThree[:len(nextThree)-len(afterDigits)]
	if n, err := strconv.ParseUint(digits, 8, 16); err == nil {
		p.rest = p.rest[1+len(digits):]
		return rune(n), true
	}

	// Passing the escaped character as the quote makes UnquoteChar accept both \' and \".
	r, _, rest, err := strconv.UnquoteChar(p.rest, p.rest[1])
	p.rest = rest
	return r, err == nil
}
