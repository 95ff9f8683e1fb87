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
	"github.com/graft/graft/internal/service/domains"
)

var (
	// formulaResult matches what a spreadsheet shows when it evaluates a phone number such as +1-415-555 as a formula:
	// a negative number, an error such as #NAME?, or ####.
	formulaResult = regexp.MustCompile(`^(-\d+|#[A-Z/0]+[!?]|#{3,})$`)
	// numberWithoutPlus matches a phone number that does not start with +.
	numberWithoutPlus = regexp.MustCompile(`^[\d(][\d\pZ().,/-]*$`)
)

// placeholders are what people and programs write in a cell that has no value.
var placeholders = []string{"-", "–", "—", "n/a", "#n/a", "na", "nan", "null", "none"}

const longestPlaceholder = 4 // bytes

func textValue(text string) gjson.Result { return gjson.Result{Type: gjson.String, Str: text} }

func isBlank(value gjson.Result) bool {
	return value.Type == gjson.Null || (value.Type == gjson.String && strings.TrimSpace(value.Str) == "")
}

func isPlaceholder(value gjson.Result) bool {
	return len(value.Str) <= longestPlaceholder && slices.Contains(placeholders, strings.ToLower(value.Str))
}

// scalar returns a value as text, and refuses a list or an object. A number keeps the digits that it was written with.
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

// parseEmbeddedJSON parses a string that holds a JSON object or list. It returns any other value unchanged.
func parseEmbeddedJSON(value gjson.Result) gjson.Result {
	inner := gjson.Parse(value.Str)
	if inner.Type == gjson.JSON && json.Valid([]byte(value.Str)) {
		return inner
	}
	return value
}

// splitList returns the elements of a JSON list, or else splits a text at each character in separators and returns the
// parts that are not blank.
func splitList(value gjson.Result, separators string) []gjson.Result {
	value = parseEmbeddedJSON(value)
	if value.Type != gjson.String {
		return value.Array()
	}

	isSeparator := func(r rune) bool { return strings.ContainsRune(separators, r) }
	var list []gjson.Result
	for part := range strings.FieldsFuncSeq(value.Str, isSeparator) {
		item := textValue(part)
		if !isBlank(item) {
			list = append(list, item)
		}
	}
	return list
}

func setScopes(_ *builder, a *Account, value gjson.Result) error {
	for _, item := range splitList(value, ",;|\n ") {
		a.Scopes = append(a.Scopes, strings.TrimSpace(item.String()))
	}
	_, err := domains.ParseScopes(a.Scopes)
	return err
}

func parseID(text string) (string, error) {
	if cells.IsRounded(text) {
		return "", errRounded(text)
	}
	return text, nil
}

// parseName collapses the line breaks and extra spaces in a name that was wrapped or padded within its cell.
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
	case formulaResult.MatchString(text):
		return "", fmt.Errorf("%s is what a spreadsheet made of a number that it took for a formula; "+
			"format the column as text, and fill it again", fault.Quote(text))
	case numberWithoutPlus.MatchString(text):
		return "", fmt.Errorf("%s does not start with + and a country code; "+
			"a spreadsheet drops the + unless the column is formatted as text", fault.Quote(text))
	}
	return contact.Phone(text)
}

func errRounded(text string) error {
	return fmt.Errorf("%s has lost digits, since a spreadsheet took it for a number; "+
		"format the column as text, and fill it again", fault.Quote(text))
}

// parseBool parses the usual ways to write yes and no, including the words that spreadsheets use in other languages.
func parseBool(text string) (bool, error) {
	switch lower(text) {
	case "true", "t", "yes", "y", "1", "1.0", "on", "x", "✓", "✔", "verified",
		"wahr", "ja", "vrai", "oui", "verdadero", "verdadeiro", "vero", "sí", "si", "waar":
		return true, nil
	case "false", "f", "no", "n", "0", "0.0", "off", "unverified",
		"falsch", "nein", "faux", "non", "falso", "onwaar":
		return false, nil
	}
	return false, fmt.Errorf("%s is neither true nor false; "+
		"write one of those, or yes or no, or 1 or 0", fault.Quote(text))
}

func parseStatus(text string) (string, error) {
	status := strings.ToUpper(normalizeName(text))
	switch status {
	case "ACTIVE", "SUSPENDED", "BLACKLISTED", "DEACTIVATED":
		return status, nil
	}
	return "", fmt.Errorf("%s is not a status to import; "+
		"write active, suspended, blacklisted or deactivated", fault.Quote(text))
}
