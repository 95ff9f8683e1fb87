// Package cells parses the value in one cell of an imported file, in the many forms in which people and spreadsheets
// write times, numbers and text. ParseTime is the largest part.
package cells

import (
	"regexp"
	"strings"
)

var (
	commaNumber   = regexp.MustCompile(`^-?(0|[1-9]\d{0,14}|[1-9]\d{0,2}([.\pZ]\d{3}){1,4}),\d+$`)
	thousandsMark = regexp.MustCompile(`[.\pZ]`)
	excelText     = regexp.MustCompile(`^="([^"]*)"$`)
	rounded       = regexp.MustCompile(`^[+-]?\d([.,]\d+)?[Ee]\+\d+$`)
	totalLabel    = regexp.MustCompile(`^(T(?i:otals?)|(?i:grand total)):?$`)
)

// Bool parses true and false, in upper or lower case.
func Bool(cell string) (value, ok bool) {
	value = strings.EqualFold(cell, "true")
	return value, value || strings.EqualFold(cell, "false")
}

// CommaNumber converts a number with a decimal comma, such as "1,5", "1.234,50" or "1 234,50", to a JSON number.
func CommaNumber(cell string) (number string, ok bool) {
	if !strings.Contains(cell, ",") || !commaNumber.MatchString(cell) {
		return "", false
	}
	ungrouped := thousandsMark.ReplaceAllString(cell, "")
	return strings.Replace(ungrouped, ",", ".", 1), true
}

// ExcelText returns the text inside a formula such as ="007". Exports write text that way to keep Excel from dropping
// leading zeros.
func ExcelText(cell string) (text string, ok bool) {
	if !strings.HasPrefix(cell, "=") || !excelText.MatchString(cell) {
		return "", false
	}
	return cell[len(`="`) : len(cell)-len(`"`)], true
}

// IsRounded reports whether text looks like a long number that a spreadsheet has rounded, such as 1.41556E+10.
func IsRounded(text string) bool { return rounded.MatchString(text) }

// IsTotal reports whether a cell is the label of a spreadsheet's row of sums, such as "Total" or "Grand total".
// The word "total" in lower case does not count.
func IsTotal(cell string) bool { return totalLabel.MatchString(cell) }
