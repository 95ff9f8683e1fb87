package hostfile

import (
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// A parser reports bad lines to the builder. It returns an error only for the file as a whole.
type parser func(b *builder, text string, opts Options) error

// detectLines is how many lines, other than blanks and comments, decide the format.
const detectLines = 20

var (
	sepStart  = regexp.MustCompile(`^(?i)"?sep=`)
	jsonStart = regexp.MustCompile(`^(//|\{|\[\s*($|[{"\[\]]))`)
	yamlStart = regexp.MustCompile(`^(---|%YAML|-(\s|$)|[^\s,;]+:\s*($|[#&{]))`)
	yamlPair  = regexp.MustCompile(`^[^\s,;]+:\s`)
	// tableRow matches a delimiter where an INI line cannot have one: before any variable or comment.
	tableRow = regexp.MustCompile(`^[^=#]*[,;|]|^[^=#]*\t[^=#]*$`)
)

// chooseParser goes by the user's word, then the extension, then the content.
func chooseParser(text string, opts Options) (parser, error) {
	if opts.Format != "" {
		if parse := parserNamed(opts.Format); parse != nil {
			return parse, nil
		}
		return nil, fmt.Errorf("--format %q is not known; use ini, yaml, csv or json", opts.Format)
	}
	extension := filepath.Ext(strings.TrimSuffix(strings.ToLower(opts.Name), ".gz"))
	if parse := parserNamed(strings.TrimPrefix(extension, ".")); parse != nil {
		return parse, nil
	}
	return detectParser(firstLines(text), opts), nil
}

func parserNamed(name string) parser {
	switch strings.ToLower(name) {
	case "ini":
		return parseINI
	case "yaml", "yml":
		return parseYAML
	case "csv", "tsv":
		return parseCSV
	case "json", "jsonl", "ndjson":
		return parseJSON
	default:
		return nil
	}
}

// detectParser tests the surest signs first. What shows none is INI, of which a bare list of names
// is the simplest form.
func detectParser(lines []string, opts Options) parser {
	switch {
	case opts.Delimiter != "":
		return parseCSV
	case len(lines) == 0:
		return parseINI
	case sepStart.MatchString(lines[0]):
		return parseCSV
	case jsonStart.MatchString(lines[0]):
		return parseJSON
	case yamlStart.MatchString(lines[0]):
		return parseYAML
	case slices.ContainsFunc(lines, iniSection.MatchString):
		return parseINI
	case slices.ContainsFunc(lines, isTableHeader):
		return parseCSV
	case yamlPair.MatchString(lines[0]):
		return parseYAML
	case opts.NameColumn != "" || tableRow.MatchString(lines[0]) || isSureNameKey(lines[0]):
		return parseCSV
	default:
		return parseINI
	}
}

func isTableHeader(line string) bool {
	cells := strings.FieldsFunc(line, func(r rune) bool { return strings.ContainsRune(",;\t|", r) })
	return len(cells) > 1 && !strings.ContainsAny(line, "={") && slices.ContainsFunc(cells, isSureNameKey)
}

func firstLines(text string) []string {
	var lines []string
	for line := range strings.Lines(text) {
		if line = strings.TrimSpace(line); isBlankOrComment(line) {
			continue
		}
		// The start of a line tells enough, and a JSON file can be one line.
		if lines = append(lines, line[:min(len(line), 4096)]); len(lines) == detectLines {
			break
		}
	}
	return lines
}
