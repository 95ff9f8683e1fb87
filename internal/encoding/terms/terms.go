// Package terms says by which terms text is found. A word is split into parts, which are its runs of letters
// and of digits in lower case: Web-12b has web, 12 and b. In scripts with no spaces, each character is a part. A word
// of a query finds the same parts in a row.
package terms

import (
	"bytes"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	// maxWordBytes keeps keys and certificates out, which are thousands of terms that nobody looks for.
	maxWordBytes = 512
	maxPartRunes = 64
	minStem      = 2
	maxStem      = 16
)

// Scanner splits text with no allocation. The zero value is ready.
type Scanner struct{ buffer []byte }

// Each calls fn with each part of a text. If a part follows another in its word, pair is the two with a dash
// between; those find parts that stand together without the cost of positions. Both are valid only in the call.
func (s *Scanner) Each(text string, fn func(part, pair []byte)) {
	for word := range strings.FieldsSeq(text) {
		if len(word) <= maxWordBytes || strings.ContainsFunc(word, standsAlone) {
			s.word(word, fn)
		}
	}
}

type class uint8

const (
	other class = iota
	letter
	digit
	alone
)

func standsAlone(r rune) bool {
	return r >= '⺀' && unicode.In(r, unicode.Han, unicode.Hiragana, unicode.Katakana)
}

func classify(r rune) (class, rune) {
	switch {
	case 'a' <= r && r <= 'z':
		return letter, r
	case '0' <= r && r <= '9':
		return digit, r
	case standsAlone(r):
		return alone, r
	case unicode.IsLetter(r) || unicode.IsMark(r):
		return letter, unicode.ToLower(r)
	case unicode.IsDigit(r):
		return digit, r
	}
	return other, r
}

func (s *Scanner) word(word string, fn func(part, pair []byte)) {
	parts, in := s.buffer[:0], other
	previous, start, runes := -1, 0, 0
	end := func() {
		if previous < 0 {
			fn(parts[start:], nil)
		} else {
			fn(parts[start:], parts[previous:])
		}
		parts = append(parts, '-')
		previous, start, runes = start, len(parts), 0
	}
	for _, r := range word {
		class, lower := classify(r)
		if class != in && in != other || in == alone {
			end()
		}
		if in = class; in != other && runes < maxPartRunes {
			parts, runes = utf8.AppendRune(parts, lower), runes+1
		}
	}
	if in != other {
		end()
	}
	s.buffer = parts
}

// Terms returns the parts and pairs of a text.
func Terms(text string) (terms []string) {
	new(Scanner).Each(text, func(part, pair []byte) {
		if terms = append(terms, string(part)); pair != nil {
			terms = append(terms, string(pair))
		}
	})
	return terms
}

// Parts returns those of a text, however long its words are.
func Parts(text string) (parts []string) {
	new(Scanner).word(text, func(part, _ []byte) { parts = append(parts, string(part)) })
	return parts
}

// Stems returns the beginnings of the runs of letters in text, so that "galaxy" finds galaxyproject.
func Stems(text string) (found []string) {
	for _, part := range Parts(text) {
		runes := []rune(part)
		for n := minStem; n < len(runes) && n <= maxStem && !unicode.IsDigit(runes[0]); n++ {
			found = append(found, string(runes[:n]))
		}
	}
	return found
}

// Query returns, sorted, the terms that a text must have to hold every word of a query.
func Query(query string) (terms []string) {
	for word := range strings.FieldsSeq(query) {
		parts := Parts(word)
		if len(parts) == 1 {
			terms = append(terms, parts[0])
		}
		for i := 1; i < len(parts); i++ {
			terms = append(terms, parts[i-1]+"-"+parts[i])
		}
	}
	slices.Sort(terms)
	return slices.Compact(terms)
}

// Found returns a bit for each of up to 64 terms that is in a text.
func (s *Scanner) Found(terms []string, text string) (found uint64) {
	if s.lacks(terms, text) {
		return 0
	}
	s.Each(text, func(part, pair []byte) {
		for i, term := range terms {
			if term == string(part) || term == string(pair) {
				found |= 1 << i
			}
		}
	})
	return found
}

// lacks is a quick way to be sure that text in ASCII has none of some terms.
func (s *Scanner) lacks(terms []string, text string) bool {
	s.buffer = append(s.buffer[:0], text...)
	for i, c := range s.buffer {
		if c >= utf8.RuneSelf {
			return false
		} else if 'A' <= c && c <= 'Z' {
			s.buffer[i] += 'a' - 'A'
		}
	}
	return !slices.ContainsFunc(terms, func(term string) bool {
		part, _, _ := strings.Cut(term, "-")
		return bytes.Contains(s.buffer, []byte(part))
	})
}
