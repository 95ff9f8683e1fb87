package hostfile

import (
	"errors"
	"strings"
)

// word is a piece of an INI host line, with its quotes and escapes resolved.
type word struct {
	text          string
	quoted        bool // some part of the word was in quotes
	endsAtComment bool // a # followed the word with no space between, and started a comment
}

// splitWords splits a host line as Ansible does with Python's shlex. Go's shlex packages do not fit: they drop the
// backslash in "C:\temp", and do not report which words were quoted.
func splitWords(line string) ([]word, error) {
	var words []word
	for {
		line = strings.TrimLeft(line, " \t")
		if line == "" || line[0] == '#' {
			return words, nil
		}
		w, rest, err := nextWord(line)
		if err != nil {
			return nil, err
		}
		words = append(words, w)
		line = rest
	}
}

// nextWord returns the word at the start of line, and the rest of the line.
func nextWord(line string) (w word, rest string, err error) {
	var text strings.Builder
	var openQuote byte // 0 outside quotes
	i := 0
	for ; i < len(line); i++ {
		c := line[i]
		if openQuote == 0 && (c == ' ' || c == '\t' || c == '#') {
			break
		}

		switch {
		case openQuote != 0 && c == openQuote:
			openQuote = 0
		case openQuote == 0 && (c == '"' || c == '\''):
			openQuote = c
			w.quoted = true
		case c == '\\' && openQuote != '\'':
			i++
			if i == len(line) {
				return word{}, "", errors.New("the line ends in a backslash; " +
					"a host and its variables must be on one line")
			}
			// Inside double quotes, a backslash escapes only a double quote or another backslash.
			if openQuote == '"' && line[i] != '"' && line[i] != '\\' {
				text.WriteByte('\\')
			}
			text.WriteByte(line[i])
		default:
			text.WriteByte(c)
		}
	}
	if openQuote != 0 {
		return word{}, "", errors.New("a quote is opened and never closed")
	}

	rest = line[i:]
	w.text = text.String()
	w.endsAtComment = strings.HasPrefix(rest, "#")
	return w, rest, nil
}
