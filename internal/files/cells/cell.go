// Package cells reads times, numbers and text as people and their programs write them in files.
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

// Bool reads true and false, in any case.
func Bool(cell string) (value, ok bool) {
	value = strings.EqualFold(cell, "true")
	return value, value || strings.EqualFold(cell, "false")
}

// CommaNumber returns the likes of 1,5 and 1.234,50 and 1 234,50 as JSON writes them.
func CommaNumber(cell string) (number string, ok bool) {
	if !strings.Contains(cell, ",") || !commaNumber.MatchString(cell) {
		return "", false
	}
	return strings.Replace(thousandsMark.ReplaceAllString(cell, ""), ",", ".", 1), true
}

// Guarded returns the text in ="007", with which exports keep Excel from dropping the zeros.
func Guarded(cell string) (text string, ok bool) {
	if !strings.HasPrefix(cell, "=") || !excelText.MatchString(cell) {
		return "", false
	}
	return cell[2 : len(cell)-1], true
}

// IsRounded reports whether text is what a spreadsheet makes of long digits, such as 1.41556E+10.
func IsRounded(text string) bool { return rounded.MatchString(text) }

// IsTotal reports whether a cell is what a spreadsheet calls its row of sums. In lower case, total is not.
func IsTotal(cell string) bool { return totalLabel.MatchString(cell) }
