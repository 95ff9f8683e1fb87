package textfile

import (
	"cmp"
	"fmt"
	"regexp"
	"strings"
	"unicode/utf8"
)

// sepLine matches a first line such as sep=; with which a CSV file tells Excel its delimiter.
var sepLine = regexp.MustCompile(`^(?i)"?sep=([^"\n])"?[,; \t]*(?m:$)`)

// candidateDelimiters returns the delimiters to try: the delimiter that the user named, or else the delimiter that
// the file declares in a sep= line, or else all common delimiters.
func candidateDelimiters(named, declared string) ([]string, error) {
	delimiter := cmp.Or(named, declared)
	switch strings.ToLower(delimiter) {
	case "":
		return []string{",", ";", "\t", "|"}, nil
	case "comma":
		return []string{","}, nil
	case "semicolon":
		return []string{";"}, nil
	case "tab", `\t`:
		return []string{"\t"}, nil
	case "pipe":
		return []string{"|"}, nil
	default:
		if utf8.RuneCountInString(delimiter) != 1 || strings.ContainsAny(delimiter, "\"\r\n") {
			return nil, fmt.Errorf("--delimiter %q is not usable; "+
				"give one character, or comma, semicolon, tab or pipe", delimiter)
		}
		return []string{delimiter}, nil
	}
}
