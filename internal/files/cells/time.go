package cells

import (
	"cmp"
	"errors"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// The orders of a date's three numbers, as --date-order names them.
const (
	DayFirst   = "dmy"
	MonthFirst = "mdy"
	YearFirst  = "ymd"
)

var (
	epoch      = regexp.MustCompile(`^([1-9]\d{8,18})(?:\.(\d+))?$`)
	serialDate = regexp.MustCompile(`^\d{5}([.,]\d+)?$`)
	// dateAndClock cuts a time, in upper case, into its date, its clock and its zone.
	dateAndClock = regexp.MustCompile(`^(.+?)(?:(?:T|,? | AT )(\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AP]M)?) ?(.*))?$`)
	threeNumbers = regexp.MustCompile(`^(\d\d?)([./-]) ?(\d\d?)[./-] ?(\d\d|\d{4})$`)
	// namedOffset matches an offset with the name that Go or JavaScript puts after it.
	namedOffset = regexp.MustCompile(`^(?:GMT)?([+-]\d{4}) (?:[A-Z]+|[+-]\d+|\(.*\))$`)

	dateLayouts = []string{
		"2006-1-2", "2006/1/2", "2006.1.2", "20060102", "2 Jan 2006", "2 January 2006", "2-Jan-2006", "2-Jan-06",
		"Jan 2 2006", "January 2 2006", "Mon 2 Jan 2006", "Monday 2 January 2006", "Mon Jan 2 2006", "Monday January 2 2006",
	}
	orderLayouts = map[string][]string{DayFirst: {"2 1 2006", "2 1 06"}, MonthFirst: {"1 2 2006", "1 2 06"}, YearFirst: {"06 1 2"}}
	clockLayouts = []string{"15:04:05", "15:04", "3:04:05PM", "3:04PM"}
	zoneLayouts  = []string{"Z07:00", "Z0700", "Z07", "UTC", "GMT", "UTC-07:00", "GMT-0700"}
	// Times that are not a date, a clock and a zone in turn.
	zonedLayouts = []string{"2/Jan/2006:15:04:05 -0700", "20060102T150405Z0700", time.RubyDate, "Mon Jan _2 15:04:05 UTC 2006"}
	localLayouts = []string{"20060102T150405", "20060102150405", time.ANSIC}

	errTime = errors.New("is not a time that can be read; write the likes of 2024-01-31, or 2024-01-31 08:00:00 +01:00")
)

// Time is what ParseTime has read.
type Time struct {
	time.Time
	Zoned   bool // the text has a zone, or needs none
	Ordered bool // its date is three numbers that do not start with a full year
}

// ParseTime reads a date with or without a clock, or a count since 1970. Without an order, a date with dots has its
// day first, and any other must have only one reading. The errors go on from the quoted text.
func ParseTime(text, order string, zone *time.Location) (Time, error) {
	if at, err := time.Parse(time.RFC3339, text); err == nil {
		return Time{Time: at, Zoned: true}, nil
	}
	if at, ok := parseEpoch(text); ok {
		return Time{Time: at, Zoned: true}, nil
	}
	switch {
	case serialDate.MatchString(text):
		return Time{}, errors.New("is a spreadsheet's count of days; format the column as a date, and save it again")
	case IsRounded(text):
		return Time{}, errors.New("has lost digits, since a spreadsheet took it for a number; format the column as text, and fill it again")
	}
	text = strings.ToUpper(strings.Join(strings.Fields(text), " "))
	found, err := parseParts(text, order, zone)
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

// parseEpoch tells the unit by the number of digits: 9 or 10 are seconds, and each three more a thousandth of that.
func parseEpoch(text string) (time.Time, bool) {
	parts := epoch.FindStringSubmatch(text)
	if parts == nil || len(parts[1])%3 == 2 {
		return time.Time{}, false
	}
	cut := 9 + len(parts[1])%3
	seconds, _ := strconv.ParseInt(parts[1][:cut], 10, 64) // the pattern lets only digits through
	nanos, _ := strconv.ParseInt((parts[1][cut:] + parts[2] + "000000000")[:9], 10, 64)
	return time.Unix(seconds, nanos), true
}

func parseParts(text, order string, zone *time.Location) (Time, error) {
	parts := dateAndClock.FindStringSubmatch(text)
	if parts == nil {
		return Time{}, errTime
	}
	date, ordered, dateErr := parseDate(parts[1], order)
	clock, clockErr := parseAny(clockLayouts, strings.ReplaceAll(cmp.Or(parts[2], "0:00"), " ", ""), time.UTC)
	err := cmp.Or(dateErr, clockErr)
	if err == nil && parts[3] != "" {
		zone, err = ParseOffset(parts[3])
	}
	if err != nil {
		return Time{}, err
	}
	at := time.Date(date.Year(), date.Month(), date.Day(), clock.Hour(), clock.Minute(), clock.Second(), clock.Nanosecond(), zone)
	return Time{Time: at, Zoned: parts[3] != "", Ordered: ordered}, nil
}

// ParseOffset reads a zone such as +01:00, -0500 or UTC. The error goes on from the quoted text.
func ParseOffset(text string) (*time.Location, error) {
	zone, err := parseAny(zoneLayouts, namedOffset.ReplaceAllString(text, "$1"), time.UTC)
	if err != nil {
		return nil, errors.New("has a zone that is unknown or ambiguous; write it as an offset, such as +01:00")
	}
	_, offset := zone.Zone()
	return time.FixedZone("", offset), nil
}

func parseDate(text, order string) (date time.Time, ordered bool, err error) {
	parts := threeNumbers.FindStringSubmatch(text)
	if parts == nil {
		date, err = parseAny(dateLayouts, strings.ReplaceAll(text, ",", ""), time.UTC)
		return date, false, err
	}
	if text = parts[1] + " " + parts[3] + " " + parts[4]; order != "" || parts[2] == "." {
		date, err = parseAny(orderLayouts[cmp.Or(order, DayFirst)], text, time.UTC)
		return date, true, err
	}
	dmy, dmyErr := parseAny(orderLayouts[DayFirst], text, time.UTC)
	mdy, mdyErr := parseAny(orderLayouts[MonthFirst], text, time.UTC)
	switch {
	case len(parts[4]) == 2 || dmyErr == nil && mdyErr == nil && !dmy.Equal(mdy): // a short year could come first
		return dmy, true, errors.New("can be read in more than one way; say which with --date-order dmy or mdy")
	case dmyErr == nil:
		return dmy, true, nil
	default:
		return mdy, true, mdyErr
	}
}

func parseAny(layouts []string, text string, zone *time.Location) (time.Time, error) {
	for _, layout := range layouts {
		if at, err := time.ParseInLocation(layout, text, zone); err == nil {
			return at, nil
		}
	}
	return time.Time{}, errTime
}
