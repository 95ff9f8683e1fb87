package cells

import (
	"cmp"
	"errors"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// These are the possible orders of day, month and year in a date such as 01/02/03, as --date-order names them.
const (
	DayFirst   = "dmy"
	MonthFirst = "mdy"
	YearFirst  = "ymd"
)

var (
	// epoch matches a Unix time in seconds or a smaller unit, and captures its whole part and its fraction.
	epoch = regexp.MustCompile(`^([1-9]\d{8,18})(?:\.(\d+))?$`)
	// serialDate matches the number of days by which a spreadsheet represents a date, such as 45322.
	serialDate = regexp.MustCompile(`^\d{5}([.,]\d+)?$`)
	// dateAndClock splits a time, in upper case, into its date, its time of day and its zone.
	dateAndClock = regexp.MustCompile(
		`^(.+?)(?:(?:T|,? | AT )(\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AP]M)?) ?(.*))?$`)
	// numericDate matches a date such as 1/2/2024. It captures the first number, the separator and the other numbers.
	numericDate = regexp.MustCompile(`^(\d\d?)([./-]) ?(\d\d?)[./-] ?(\d\d|\d{4})$`)
	// namedOffset matches an offset followed by the zone's name, as Go and JavaScript print it.
	namedOffset = regexp.MustCompile(`^(?:GMT)?([+-]\d{4}) (?:[A-Z]+|[+-]\d+|\(.*\))$`)

	// dateLayouts are the dates that can be read in only one way.
	dateLayouts = []string{
		"2006-1-2", "2006/1/2", "2006.1.2", "20060102",
		"2 Jan 2006", "2 January 2006", "2-Jan-2006", "2-Jan-06",
		"Jan 2 2006", "January 2 2006",
		"Mon 2 Jan 2006", "Monday 2 January 2006", "Mon Jan 2 2006", "Monday January 2 2006",
	}
	// orderLayouts are the layouts of a numericDate in each order, with spaces as its separators.
	orderLayouts = map[string][]string{
		DayFirst:   {"2 1 2006", "2 1 06"},
		MonthFirst: {"1 2 2006", "1 2 06"},
		YearFirst:  {"06 1 2"},
	}
	clockLayouts = []string{"15:04:05", "15:04", "3:04:05PM", "3:04PM"}
	zoneLayouts  = []string{"Z07:00", "Z0700", "Z07", "UTC", "GMT", "UTC-07:00", "GMT-0700"}
	// zonedLayouts and localLayouts are the layouts that dateAndClock cannot split, with and without a zone.
	zonedLayouts = []string{
		"2/Jan/2006:15:04:05 -0700", "20060102T150405Z0700", time.RubyDate, "Mon Jan _2 15:04:05 UTC 2006",
	}
	localLayouts = []string{"20060102T150405", "20060102150405", time.ANSIC}

	errTime = errors.New("is not a time that can be read; " +
		"write the likes of 2024-01-31, or 2024-01-31 08:00:00 +01:00")
)

// Time is the result of ParseTime.
type Time struct {
	time.Time
	// Zoned is true if the text names its zone, or is a Unix time, which needs no zone.
	Zoned bool
	// Ordered is true if the meaning depends on the date order: the date is three numbers, and does not start with a
	// four-digit year.
	Ordered bool
}

// ParseTime parses a date with or without a time of day, or a Unix time. zone applies if the text names no zone.
//
// order is DayFirst, MonthFirst, YearFirst or empty. If it is empty, a date with dots is read day first, and any other
// date must have only one possible meaning.
//
// An error is the rest of a sentence, such as "is not a time...". The caller puts the quoted text in front of it.
func ParseTime(text, order string, zone *time.Location) (Time, error) {
	if at, err := time.Parse(time.RFC3339, text); err == nil {
		return Time{Time: at, Zoned: true}, nil
	}
	if at, ok := parseEpoch(text); ok {
		return Time{Time: at, Zoned: true}, nil
	}
	if serialDate.MatchString(text) {
		return Time{}, errors.New("is a spreadsheet's count of days; format the column as a date, and save it again")
	}
	if IsRounded(text) {
		return Time{}, errors.New("has lost digits, since a spreadsheet took it for a number; " +
			"format the column as text, and fill it again")
	}

	text = strings.ToUpper(strings.Join(strings.Fields(text), " "))
	found, err := parseDateAndClock(text, order, zone)
	if err == nil {
		return found, nil
	}
	if at, err := parseAny(zonedLayouts, strings.Trim(text, "[]"), time.UTC); err == nil {
		return Time{Time: at, Zoned: true}, nil
	}
	if at, err := parseAny(localLayouts, text, zone); err == nil {
		return Time{Time: at}, nil
	}
	return Time{}, err
}

// parseEpoch parses a Unix time. The number of digits gives the unit: 9 or 10 digits are seconds, 12 or 13 are
// milliseconds, 15 or 16 are microseconds, and 18 or 19 are nanoseconds.
func parseEpoch(text string) (time.Time, bool) {
	match := epoch.FindStringSubmatch(text)
	if match == nil {
		return time.Time{}, false
	}
	whole, fraction := match[1], match[2]

	secondsDigits := 9 + len(whole)%3
	if secondsDigits > 10 {
		return time.Time{}, false
	}
	const nanoZeros = "000000000"
	nanoDigits := (whole[secondsDigits:] + fraction + nanoZeros)[:len(nanoZeros)]

	// Parsing cannot fail, since the pattern allows only digits.
	seconds, _ := strconv.ParseInt(whole[:secondsDigits], 10, 64)
	nanos, _ := strconv.ParseInt(nanoDigits, 10, 64)
	return time.Unix(seconds, nanos), true
}

// parseDateAndClock parses a date, optionally followed by a time of day and then a zone.
func parseDateAndClock(text, order string, zone *time.Location) (Time, error) {
	match := dateAndClock.FindStringSubmatch(text)
	if match == nil {
		return Time{}, errTime
	}
	dateText, clockText, zoneText := match[1], match[2], match[3]

	date, ordered, err := parseDate(dateText, order)
	if err != nil {
		return Time{}, err
	}
	clockText = strings.ReplaceAll(cmp.Or(clockText, "0:00"), " ", "")
	clock, err := parseAny(clockLayouts, clockText, time.UTC)
	if err != nil {
		return Time{}, err
	}
	if zoneText != "" {
		zone, err = ParseOffset(zoneText)
		if err != nil {
			return Time{}, err
		}
	}

	at := time.Date(date.Year(), date.Month(), date.Day(),
		clock.Hour(), clock.Minute(), clock.Second(), clock.Nanosecond(), zone)
	return Time{Time: at, Zoned: zoneText != "", Ordered: ordered}, nil
}

// ParseOffset parses a zone such as +01:00, -0500 or UTC. Its error is the rest of a sentence, as for ParseTime.
func ParseOffset(text string) (*time.Location, error) {
	zone, err := parseAny(zoneLayouts, namedOffset.ReplaceAllString(text, "$1"), time.UTC)
	if err != nil {
		return nil, errors.New("has a zone that is unknown or ambiguous; write it as an offset, such as +01:00")
	}
	_, offset := zone.Zone()
	return time.FixedZone("", offset), nil
}

// parseDate parses a date without a time of day. ordered is true if the date's meaning depends on the date order.
func parseDate(text, order string) (date time.Time, ordered bool, err error) {
	match := numericDate.FindStringSubmatch(text)
	if match == nil {
		date, err = parseAny(dateLayouts, strings.ReplaceAll(text, ",", ""), time.UTC)
		return date, false, err
	}
	first, separator, second, third := match[1], match[2], match[3], match[4]
	numbers := first + " " + second + " " + third

	if order == "" && separator == "." {
		order = DayFirst
	}
	if order != "" {
		date, err = parseAny(orderLayouts[order], numbers, time.UTC)
		return date, true, err
	}

	dayFirst, dayFirstErr := parseAny(orderLayouts[DayFirst], numbers, time.UTC)
	monthFirst, monthFirstErr := parseAny(orderLayouts[MonthFirst], numbers, time.UTC)
	ordersDisagree := dayFirstErr == nil && monthFirstErr == nil && !dayFirst.Equal(monthFirst)
	yearCouldBeFirst := len(third) == 2
	switch {
	case ordersDisagree || yearCouldBeFirst:
		return dayFirst, true, errors.New("can be read in more than one way; say which with --date-order dmy or mdy")
	case dayFirstErr == nil:
		return dayFirst, true, nil
	default:
		return monthFirst, true, monthFirstErr
	}
}

// parseAny parses text with the first layout that fits.
func parseAny(layouts []string, text string, zone *time.Location) (time.Time, error) {
	for _, layout := range layouts {
		if at, err := time.ParseInLocation(layout, text, zone); err == nil {
			return at, nil
		}
	}
	return time.Time{}, errTime
}
