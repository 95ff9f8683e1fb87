package textfile

import (
	"cmp"
	"fmt"
	"regexp"
	"strings"
	"unicode/utf8"
)

// sepLine matches the first line with which Excel is told the delimiter.
var sepLine = regexp.MustCompile(`^(?i)"?sep=([^"\n])"?[,; \t]*(?m:$)`)

// candidateDelimiters returns the delimiter that the user named, or else the one that the file
// declares, or else all that are common.
func candidateDelimiters(named, declared string) ([]string, error) {
	switch delimiter := cmp.Or(named, declared); strings.ToLower(delimiter) {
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
			return nil, fmt.Errorf("--delimiter %q is not usable; give one character, or comma, semicolon, tab or pipe", delimiter)
		}
		return []string{delimiter}, nil
	}
}
