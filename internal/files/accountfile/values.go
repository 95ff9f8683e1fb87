package accountfile

import (
	"encoding/json"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/files/cells"
	"github.com/graft/graft/internal/service/accountsvc/contact"
	"github.com/graft/graft/internal/service/accountsvc/password"
)

var (
	// What a spreadsheet makes of text that starts with +.
	calculated = regexp.MustCompile(`^(-\d+|#[A-Z/0]+[!?]|#{3,})$`)
	bareNumber = regexp.MustCompile(`^[\d(][\d\pZ().,/-]*$`)
)

func isBlank(value gjson.Result) bool {
	return value.Type == gjson.Null || value.Type == gjson.String && strings.TrimSpace(value.Str) == ""
}

// isPlaceholder reports whether a value is what people and programs write for none.
func isPlaceholder(value gjson.Result) bool {
	return len(value.Str) <= 4 && slices.Contains([]string{"-", "–", "—", "n/a", "#n/a", "na", "nan", "null", "none"}, strings.ToLower(value.Str))
}

// scalar returns a value as text. A number keeps its digits.
func scalar(value gjson.Result) (string, error) {
	switch value.Type {
	case gjson.JSON:
		return "", errors.New("it must be one value, not a list or an object")
	case gjson.Number:
		return value.Raw, nil
	default:
		return strings.TrimSpace(value.String()), nil
	}
}

// embedded returns the object or list that a text holds as JSON, or else the value as it is.
func embedded(value gjson.Result) gjson.Result {
	if inner := gjson.Parse(value.Str); inner.Type == gjson.JSON && json.Valid([]byte(value.Str)) {
		return inner
	}
	return value
}

func parseID(text string) (string, error) {
	if cells.IsRounded(text) {
		return "", errRounded(text)
	}
	return text, nil
}

// parseName mends a name that was wrapped or padded within its cell.
func parseName(text string) (string, error) { return strings.Join(strings.Fields(text), " "), nil }

func parseHash(text string) (string, error) {
	if strings.HasPrefix(text, "$argon2") && !strings.Contains(text, ",") {
		return "", errors.New("the argon2 hash ends at its first comma; put quotes around it")
	}
	return text, password.Check(text)
}

func parsePhone(text string) (string, error) {
	switch {
	case cells.IsRounded(text):
		return "", errRounded(text)
	case calculated.MatchString(text):
		return "", fmt.Errorf("%s is what a spreadsheet made of a number that it took for a formula; format the column as text, and fill it again", fault.Quote(text))
	case bareNumber.MatchString(text):
		return "", fmt.Errorf("%s does not start with + and a country code; a spreadsheet drops the + unless the column is formatted as text", fault.Quote(text))
	}
	return contact.Phone(text)
}

func errRounded(text string) error {
	return fmt.Errorf("%s has lost digits, since a spreadsheet took it for a number; format the column as text, and fill it again", fault.Quote(text))
}

// parseBool also knows the words of spreadsheets in other languages.
func parseBool(text string) (bool, error) {
	switch lower(text) {
	case "true", "t", "yes", "y", "1", "1.0", "on", "x", "✓", "✔", "verified", "wahr", "ja", "vrai", "oui", "verdadero", "verdadeiro", "vero", "sí", "si", "waar":
		return true, nil
	case "false", "f", "no", "n", "0", "0.0", "off", "unverified", "falsch", "nein", "faux", "non", "falso", "onwaar":
		return false, nil
	}
	return false, fmt.Errorf("%s is neither true nor false; write one of those, or yes or no, or 1 or 0", fault.Quote(text))
}

func parseStatus(text string) (string, error) {
	switch status := strings.ToUpper(fold(text)); status {
	case "ACTIVE", "SUSPENDED", "BLACKLISTED", "DEACTIVATED":
		return status, nil
	}
	return "", fmt.Errorf("%s is not a status to import; write active, suspended, blacklisted or deactivated", fault.Quote(text))
}
