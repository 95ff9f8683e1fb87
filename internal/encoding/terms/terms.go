// Package terms splits text and queries into the terms of full-text search.
//
// Text is split into words at white space, and each word into parts. A part is a run of letters or a run of digits,
// in lower case: the word Web-12b has the parts web, 12 and b. In Chinese and Japanese, which are written without
// spaces, each character is a part.
//
// A word of a query matches text that contains the same parts, one after another. To test that without storing
// positions, every two neighbouring parts also form a term, called a pair: web-12 and 12-b.
//
// Terms gives the terms under which a text is indexed, and Query gives the terms to search for.
package terms

import (
	"bytes"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"
)

const (
	// maxWordBytes is the length of the longest word that is indexed. The limit keeps out keys and certificates, which
	// would add thousands of terms that nobody searches for. It does not apply to Chinese or Japanese text.
	maxWordBytes = 512
	// maxPartRunes is the length to which a longer part is cut.
	maxPartRunes = 64
	// minStemRunes and maxStemRunes bound the length of the prefixes that Stems returns.
	minStemRunes = 2
	maxStemRunes = 16
)

// Scanner splits text into terms. It reuses one buffer to avoid allocations, so it is not safe for concurrent use.
// The zero value is ready to use.
type Scanner struct{ buffer []byte }

// Each calls fn for each part of a text. pair is the previous part and this part joined by a dash, as in web-12. It is
// nil for the first part of a word. Both slices are valid only until fn returns.
func (s *Scanner) Each(text string, fn func(part, pair []byte)) {
	for word := range strings.FieldsSeq(text) {
		if len(word) <= maxWordBytes || strings.ContainsFunc(word, isCJK) {
			s.splitWord(word, fn)
		}
	}
}

// runeClass says what kind of part a character belongs to.
type runeClass uint8

const (
	separator runeClass = iota // belongs to no part
	letter
	digit
	cjk // is a part by itself
)

// isCJK reports whether r is a Chinese or Japanese character.
func isCJK(r rune) bool {
	const firstCJK = '\u2e80' // comparing with it spares most text the table lookups
	return r >= firstCJK && unicode.In(r, unicode.Han, unicode.Hiragana, unicode.Katakana)
}

// classify returns the class of a character, and the character in lower case.
func classify(r rune) (runeClass, rune) {
	switch {
	case 'a' <= r && r <= 'z':
		return letter, r
	case '0' <= r && r <= '9':
		return digit, r
	case isCJK(r):
		return cjk, r
	case unicode.IsLetter(r) || unicode.IsMark(r):
		return letter, unicode.ToLower(r)
	case unicode.IsDigit(r):
		return digit, r
	}
	return separator, r
}

// splitWord calls fn for each part of one word, as Each describes.
func (s *Scanner) splitWord(word string, fn func(part, pair []byte)) {
	// joined holds the parts so far with dashes between them, so the last part and the last pair are its suffixes.
	joined := s.buffer[:0]
	previousStart := -1 // where the previous part starts in joined, or -1 during the first part
	start := 0          // where the current part starts in joined
	runes := 0          // the length of the current part
	endPart := func() {
		var pair []byte
		if previousStart >= 0 {
			pair = joined[previousStart:]
		}
		fn(joined[start:], pair)

		joined = append(joined, '-')
		previousStart = start
		start = len(joined)
		runes = 0
	}

	current := separator
	for _, r := range word {
		class, lower := classify(r)
		if current == cjk || (current != separator && class != current) {
			endPart()
		}
		current = class
		if current != separator && runes < maxPartRunes {
			joined = utf8.AppendRune(joined, lower)
			runes++
		}
	}
	if current != separator {
		endPart()
	}
	s.buffer = joined
}

// Terms returns the parts and pairs of a text.
func Terms(text string) []string {
	var terms []string
	new(Scanner).Each(text, func(part, pair []byte) {
		terms = append(terms, string(part))
		if pair != nil {
			terms = append(terms, string(pair))
		}
	})
	return terms
}

// Parts returns the parts of a text. Unlike Terms, it does not skip very long words.
func Parts(text string) []string {
	var parts []string
	new(Scanner).splitWord(text, func(part, _ []byte) { parts = append(parts, string(part)) })
	return parts
}

// Stems returns the prefixes of each run of letters in text, so that a search for "galaxy" finds galaxyproject.
func Stems(text string) []string {
	var stems []string
	for _, part := range Parts(text) {
		runes := []rune(part)
		if unicode.IsDigit(runes[0]) {
			continue
		}
		longest := min(len(runes)-1, maxStemRunes)
		for n := minStemRunes; n <= longest; n++ {
			stems = append(stems, string(runes[:n]))
		}
	}
	return stems
}

// Query returns the terms that a text must contain to match every word of a query. They are sorted and distinct.
func Query(query string) []string {
	var terms []string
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

// Found returns a bit mask in which bit i is set if the text contains terms[i]. It supports up to 64 terms.
func (s *Scanner) Found(terms []string, text string) uint64 {
	if s.surelyHasNone(terms, text) {
		return 0
	}

	var found uint64
	s.Each(text, func(part, pair []byte) {
		for i, term := range terms {
			if term == string(part) || term == string(pair) {
				found |= 1 << i
			}
		}
	})
	return found
}

// surelyHasNone is a quick test that avoids splitting a text. It reports true if the text is ASCII and does not
// contain the first part of any term.
func (s *Scanner) surelyHasNone(terms []string, text string) bool {
	s.buffer = append(s.buffer[:0], text...)
	for i, c := range s.buffer {
		if c >= utf8.RuneSelf {
			return false
		}
		if 'A' <= c && c <= 'Z' {
			s.buffer[i] += 'a' - 'A'
		}
	}

	return !slices.ContainsFunc(terms, func(term string) bool {
		firstPart, _, _ := strings.Cut(term, "-")
		return bytes.Contains(s.buffer, []byte(firstPart))
	})
}
