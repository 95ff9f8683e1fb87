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

const (
	// detectLines is how many lines, other than blank lines and comments, are used to detect the format.
	detectLines = 20
	// detectLineBytes is how much of each line is used. The start is enough, and a JSON file can be one huge line.
	detectLineBytes = 4096
)

var (
	// These match a first line that is typical of a format. Excel's CSV may start with sep=.
	sepStart  = regexp.MustCompile(`^(?i)"?sep=`)
	jsonStart = regexp.MustCompile(`^(//|\{|\[\s*($|[{"\[\]]))`)
	yamlStart = regexp.MustCompile(`^(---|%YAML|-(\s|$)|[^\s,;]+:\s*($|[#&{]))`)

	// yamlPair matches a line of the form KEY: VALUE.
	yamlPair = regexp.MustCompile(`^[^\s,;]+:\s`)
	// tableRow matches a line with a delimiter before any = or #. An INI line cannot have a delimiter there.
	tableRow = regexp.MustCompile(`^[^=#]*[,;|]|^[^=#]*\t[^=#]*$`)
)

// chooseParser chooses by the format that the user named, or else by the file's extension, or else by its content.
func chooseParser(text string, opts Options) (parser, error) {
	if opts.Format != "" {
		if parse := parserNamed(opts.Format); parse != nil {
			return parse, nil
		}
		return nil, fmt.Errorf("--format %q is not known; use ini, yaml, csv or json", opts.Format)
	}

	uncompressedName := strings.TrimSuffix(strings.ToLower(opts.Name), ".gz")
	extension := strings.TrimPrefix(filepath.Ext(uncompressedName), ".")
	if parse := parserNamed(extension); parse != nil {
		return parse, nil
	}
	return detectParser(firstLines(text), opts), nil
}

// parserNamed returns the parser for a format name or a file extension, or nil.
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

// detectParser chooses a parser by a file's first lines, and tests the most reliable signs first. A file that shows no
// sign is read as INI, since a plain list of names is valid INI.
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
	case opts.NameColumn != "" || tableRow.MatchString(lines[0]) || isCertainNameKey(lines[0]):
		return parseCSV
	default:
		return parseINI
	}
}

func isTableHeader(line string) bool {
	cells := strings.FieldsFunc(line, func(r rune) bool { return strings.ContainsRune(",;\t|", r) })
	return len(cells) > 1 && !strings.ContainsAny(line, "={") && slices.ContainsFunc(cells, isCertainNameKey)
}

// firstLines returns the lines from which the format is detected, trimmed.
func firstLines(text string) []string {
	var lines []string
	for line := range strings.Lines(text) {
		line = strings.TrimSpace(line)
		if isBlankOrComment(line) {
			continue
		}
		lines = append(lines, line[:min(len(line), detectLineBytes)])
		if len(lines) == detectLines {
			break
		}
	}
	return lines
}
