package roster

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/internal/fault"
)

// The values of Options.DateOrder.
const dayFirst, monthFirst = "dmy", "mdy"

var (
	epochSeconds = regexp.MustCompile(`^\d{9,10}(\.\d+)?$`)
	epochMillis  = regexp.MustCompile(`^\d{12,13}$`)
	serialDate   = regexp.MustCompile(`^\d{5}([.,]\d+)?$`)
	// dateAndClock cuts a time, in upper case, into its date, its clock and its zone.
	dateAndClock = regexp.MustCompile(`^(.+?)(?:(?:T|,? | AT )(\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AP]M)?) ?(.*))?$`)
	yearLast     = regexp.MustCompile(`^(\d\d?)([./-]) ?(\d\d?)[./-] ?(\d\d|\d{4})$`)

	dateLayouts = []string{
		"2006-1-2", "2006/1/2", "2006.1.2", "20060102", "2 Jan 2006", "2 January 2006", "2-Jan-2006", "2-Jan-06",
		"Jan 2 2006", "January 2 2006", "Mon 2 Jan 2006", "Monday 2 January 2006", "Mon Jan 2 2006", "Monday January 2 2006",
	}
	clockLayouts = []string{"15:04:05", "15:04", "3:04:05PM", "3:04PM"}
	zoneLayouts  = []string{"Z07:00", "Z0700", "Z07", "UTC", "GMT", "-0700 UTC", "UTC-07:00", "GMT-0700"}

	errTime = errors.New("is not a time that can be read; write the likes of 2024-01-31, or 2024-01-31 08:00:00 +01:00")
)

func (b *builder) setCreatedAt(a *Account, value gjson.Result) error {
	text, err := scalar(value)
	if err != nil {
		return err
	}
	at, zoned, err := parseTime(text, b.opts.DateOrder)
	if err != nil {
		return fmt.Errorf("%s %w", fault.Quote(text), err)
	}
	if a.CreatedAt = at.UTC(); !zoned {
		b.note("times without a zone were taken for UTC")
	}
	return nil
}

// parseTime's errors go on from the quoted text.
func parseTime(text, order string) (at time.Time, zoned bool, err error) {
	number, _ := strconv.ParseFloat(text, 64) // used only where a pattern has matched
	switch {
	case epochSeconds.MatchString(text):
		return time.UnixMilli(int64(number * 1000)), true, nil
	case epochMillis.MatchString(text):
		return time.UnixMilli(int64(number)), true, nil
	case serialDate.MatchString(text):
		return at, false, errors.New("is a spreadsheet's count of days; format the column as a date, and save it again")
	case rounded.MatchString(text):
		return at, false, errors.New("has lost digits, since a spreadsheet took it for a number; format the column as text, and fill it again")
	}
	parts := dateAndClock.FindStringSubmatch(strings.ToUpper(strings.Join(strings.Fields(text), " ")))
	if parts == nil {
		return at, false, errTime
	}
	date, dateErr := parseDate(parts[1], order)
	clock, clockErr := parseAny(clockLayouts, strings.ReplaceAll(cmp.Or(parts[2], "0:00"), " ", ""))
	if err := cmp.Or(dateErr, clockErr); err != nil {
		return at, false, err
	}
	zone, err := parseAny(zoneLayouts, cmp.Or(parts[3], "Z"))
	if err != nil {
		return at, false, errors.New("has a zone that is unknown or ambiguous; write it as an offset, such as +01:00")
	}
	_, offset := zone.Zone()
	at = time.Date(date.Year(), date.Month(), date.Day(), clock.Hour(), clock.Minute(), clock.Second(), clock.Nanosecond(), time.FixedZone("", offset))
	if year := at.UTC().Year(); year < 1900 || year > 2200 {
		return at, false, errors.New("is not between the years 1900 and 2200; leave it empty if it is not known")
	}
	return at, parts[3] != "", nil
}

func parseDate(text, order string) (time.Time, error) {
	parts := yearLast.FindStringSubmatch(text)
	if parts == nil {
		return parseAny(dateLayouts, strings.ReplaceAll(text, ",", ""))
	}
	text = parts[1] + " " + parts[3] + " " + parts[4]
	dmy, dmyErr := parseAny([]string{"2 1 2006", "2 1 06"}, text)
	mdy, mdyErr := parseAny([]string{"1 2 2006", "1 2 06"}, text)
	switch {
	case order == dayFirst || order == "" && parts[2] == ".":
		return dmy, dmyErr
	case order == monthFirst:
		return mdy, mdyErr
	case len(parts[4]) == 2 || dmyErr == nil && mdyErr == nil && !dmy.Equal(mdy): // a short year could come first
		return dmy, errors.New("can be read in more than one way; say which with --date-order dmy or mdy")
	case dmyErr == nil:
		return dmy, nil
	default:
		return mdy, mdyErr
	}
}

func parseAny(layouts []string, text string) (time.Time, error) {
	for _, layout := range layouts {
		if at, err := time.ParseInLocation(layout, text, time.UTC); err == nil {
			return at, nil
		}
	}
	return time.Time{}, errTime
}
