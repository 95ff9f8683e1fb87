package textfile

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
)

var (
	// formatIsJSON lists every known format and file extension, and says whether it is a kind of JSON.
	formatIsJSON = map[string]bool{"csv": false, "tsv": false, "json": true, "jsonl": true, "ndjson": true}
	// jsonStart matches text that starts like a JSON object, or like a list of objects, strings or lists.
	jsonStart = regexp.MustCompile(`^\s*(\{|\[\s*($|[{"\[\]]))`)
)

// IsJSON reports whether a file is JSON rather than CSV. The format that the user named decides, or else the extension
// of the file's name, or else the start of its text.
func IsJSON(format, name, text string) (bool, error) {
	if format != "" {
		isJSON, known := formatIsJSON[strings.ToLower(format)]
		if !known {
			return false, fmt.Errorf("--format %q is not known; use csv or json", format)
		}
		return isJSON, nil
	}

	uncompressedName := strings.TrimSuffix(strings.ToLower(name), ".gz")
	extension := strings.TrimPrefix(filepath.Ext(uncompressedName), ".")
	if isJSON, known := formatIsJSON[extension]; known {
		return isJSON, nil
	}
	return jsonStart.MatchString(text), nil
}

// IsJSONLines reports whether JSON text has one object on each line. It looks at the first two lines, since the first
// line may be malformed.
func IsJSONLines(text string) bool {
	first, rest, _ := strings.Cut(strings.TrimSpace(text), "\n")
	second, _, _ := strings.Cut(strings.TrimSpace(rest), "\n")
	if isWholeObject(first) {
		return true
	}
	firstOpensList := strings.HasPrefix(first, "[") || strings.HasSuffix(strings.TrimSpace(first), "[")
	return !firstOpensList && isWholeObject(second)
}

// isWholeObject reports whether a line is a valid JSON object, optionally followed by a comma.
func isWholeObject(line string) bool {
	return strings.HasPrefix(line, "{") && json.Valid([]byte(strings.TrimRight(line, ", \t")))
}
