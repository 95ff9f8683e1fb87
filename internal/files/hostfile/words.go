package hostfile

import (
	"errors"
	"strings"
)

// word is a piece of an INI host line, with its quotes and escapes resolved.
type word struct {
	text   string
	quoted bool // some of it was in quotes
	cut    bool // a comment started right after it, with no space between
}

// splitWords splits a host line as Python's shlex does for Ansible. Go's shlex would not do: it
// drops the backslash of "C:\temp", and does not tell what was quoted.
func splitWords(line string) ([]word, error) {
	var words []word
	for {
		if line = strings.TrimLeft(line, " \t"); line == "" || line[0] == '#' {
			return words, nil
		}
		w, rest, err := nextWord(line)
		if err != nil {
			return nil, err
		}
		words, line = append(words, w), rest
	}
}

func nextWord(line string) (w word, rest string, err error) {
	var text strings.Builder
	var open byte // the quote that is open, if any
	i := 0
	for ; i < len(line) && (open != 0 || !strings.ContainsAny(line[i:i+1], " \t#")); i++ {
		switch c := line[i]; {
		case open != 0 && c == open:
			open = 0
		case open == 0 && (c == '"' || c == '\''):
			open, w.quoted = c, true
		case c == '\\' && open != '\'':
			if i++; i == len(line) {
				return word{}, "", errors.New("the line ends in a backslash; a host and its variables must be on one line")
			}
			if open == '"' && line[i] != '"' && line[i] != '\\' {
				text.WriteByte('\\')
			}
			text.WriteByte(line[i])
		default:
			text.WriteByte(c)
		}
	}
	if open != 0 {
		return word{}, "", errors.New("a quote is opened and never closed")
	}
	w.text, w.cut = text.String(), strings.HasPrefix(line[i:], "#")
	return w, line[i:], nil
}
