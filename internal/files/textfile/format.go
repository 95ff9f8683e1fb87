package textfile

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"regexp"
	"strings"
)

var (
	jsonFormats = map[string]bool{"csv": false, "tsv": false, "json": true, "jsonl": true, "ndjson": true}
	jsonStart   = regexp.MustCompile(`^\s*(\{|\[\s*($|[{"\[\]]))`)
)

// IsJSON tells JSON from CSV: by the format that the user named, or else the file's extension, or else its text.
func IsJSON(format, name, text string) (bool, error) {
	if format != "" {
		isJSON, known := jsonFormats[strings.ToLower(format)]
		if !known {
			return false, fmt.Errorf("--format %q is not known; use csv or json", format)
		}
		return isJSON, nil
	}
	extension := strings.TrimPrefix(filepath.Ext(strings.TrimSuffix(strings.ToLower(name), ".gz")), ".")
	if isJSON, known := jsonFormats[extension]; known {
		return isJSON, nil
	}
	return jsonStart.MatchString(text), nil
}

// IsJSONLines reports whether one of the first two lines is a whole object, and not part of a larger value.
func IsJSONLines(text string) bool {
	first, rest, _ := strings.Cut(strings.TrimSpace(text), "\n")
	second, _, _ := strings.Cut(strings.TrimSpace(rest), "\n")
	isObject := func(line string) bool {
		return strings.HasPrefix(line, "{") && json.Valid([]byte(strings.TrimRight(line, ", \t")))
	}
	return isObject(first) || isObject(second) && !strings.HasSuffix(strings.TrimSpace(first), "[") && !strings.HasPrefix(first, "[")
}
