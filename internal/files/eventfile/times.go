package eventfile

import (
	"fmt"
	"slices"
	"strings"
	"time"
	_ "time/tzdata" // --time-zone must also work on machines that have no time zone database

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/files/cells"
)

var dateOrders = []string{cells.DayFirst, cells.MonthFirst, cells.YearFirst}

// Ambiguity is a date, such as 01/02/2024, whose meaning depends on a date order that the file does not reveal.
type Ambiguity struct {
	Line     int
	Text     string
	Readings []Reading
}

// Reading is the meaning of a date in one date order.
type Reading struct {
	Order string
	Date  time.Time
}

func (a *Ambiguity) Error() string {
	var ways []string
	for _, reading := range a.Readings {
		date := reading.Date.Format("2 January 2006")
		ways = append(ways, fmt.Sprintf("%s with --date-order %s", date, reading.Order))
	}
	return fmt.Sprintf("line %d: %s is %s, and no other line tells which",
		a.Line, fault.Quote(a.Text), strings.Join(ways, " or "))
}

// readingsIn returns the date's readings in the given orders.
func (a *Ambiguity) readingsIn(orders []string) []Reading {
	return slices.DeleteFunc(slices.Clone(a.Readings), func(r Reading) bool {
		return !slices.Contains(orders, r.Order)
	})
}

// differsBetween reports whether the date has more than one meaning in the given orders.
func (a *Ambiguity) differsBetween(orders []string) bool {
	readings := a.readingsIn(orders)
	return slices.ContainsFunc(readings, func(r Reading) bool { return !r.Date.Equal(readings[0].Date) })
}

// timeParser parses the times of one file, and infers the file's date order from them.
type timeParser struct {
	zone       *time.Location // of times that name no zone
	sawUnzoned bool           // some time has named no zone

	orders     []string // the date orders that fit every date so far
	orderGiven bool     // the user has chosen the order
	// evidence is the last date that ruled out an order.
	evidence Ambiguity
	// ambiguous holds, for each pair of date orders, the first date that the two orders read differently.
	ambiguous []Ambiguity

	// The last result is cached, because times often repeat from row to row.
	lastText string
	lastTime time.Time
}

func newTimeParser(opts Options) (*timeParser, error) {
	p := &timeParser{orders: dateOrders}
	if opts.DateOrder != "" {
		order := strings.ToLower(opts.DateOrder)
		if !slices.Contains(dateOrders, order) {
			return nil, fmt.Errorf("--date-order %q is not known; use dmy, mdy or ymd", opts.DateOrder)
		}
		p.orders = []string{order}
		p.orderGiven = true
	}

	zone, err := cells.ParseOffset(strings.ToUpper(opts.TimeZone))
	if err != nil {
		zone, err = time.LoadLocation(opts.TimeZone)
	}
	if err != nil {
		return nil, fmt.Errorf("--time-zone %q is not known; use the likes of Asia/Kolkata or +05:30", opts.TimeZone)
	}
	p.zone = zone
	return p, nil
}

// parse parses the time on one line. While several date orders remain possible and disagree about the date, the
// result is only a guess.
func (p *timeParser) parse(line int, text string) (time.Time, error) {
	if text == p.lastText {
		return p.lastTime, nil
	}

	parsed, readings, err := parseInOrders(text, p.orders, p.zone)
	if err != nil {
		return time.Time{}, p.explain(line, text, err)
	}
	if year := parsed.UTC().Year(); year < 1 || year > 9999 {
		return time.Time{}, badLine(line, "%s is not between the years 1 and 9999", fault.Quote(text))
	}

	if parsed.Ordered {
		p.learnOrder(Ambiguity{Line: line, Text: text, Readings: readings})
	}
	if !parsed.Zoned {
		p.sawUnzoned = true
	}
	p.lastText = text
	p.lastTime = parsed.Time
	return parsed.Time, nil
}

// explain returns the error for text that is not a time in any remaining order. If the text is a date in an order that
// an earlier line has ruled out, the file contradicts itself, and the error concerns the whole file.
func (p *timeParser) explain(line int, text string, parseErr error) error {
	_, otherReadings, _ := parseInOrders(text, dateOrders, p.zone)
	if len(otherReadings) == 0 {
		return badLine(line, "%s %v", fault.Quote(text), parseErr)
	}
	if p.orderGiven {
		return badLine(line, "%s is not a date in the order %s", fault.Quote(text), p.orders[0])
	}
	return fmt.Errorf("the dates are in no one order: line %d has %s, and line %d has %s; "+
		"mend them, or give --date-order", p.evidence.Line, fault.Quote(p.evidence.Text), line, fault.Quote(text))
}

// learnOrder rules out the orders in which a date is invalid. If this is the first date that two of the remaining
// orders read differently, it also adds the date to p.ambiguous.
func (p *timeParser) learnOrder(date Ambiguity) {
	if len(date.Readings) < len(p.orders) {
		p.evidence = date
		p.orders = nil
		for _, reading := range date.Readings {
			p.orders = append(p.orders, reading.Order)
		}
	}

	for i, a := range date.Readings {
		for _, b := range date.Readings[:i] {
			pair := []string{a.Order, b.Order}
			differs := func(d Ambiguity) bool { return d.differsBetween(pair) }
			if differs(date) && !slices.ContainsFunc(p.ambiguous, differs) {
				p.ambiguous = append(p.ambiguous, date)
			}
		}
	}
}

// ambiguity returns the first date on which the remaining orders disagree, or nil if they agree on every date.
func (p *timeParser) ambiguity() *Ambiguity {
	for _, date := range p.ambiguous {
		if date.differsBetween(p.orders) {
			return &Ambiguity{Line: date.Line, Text: date.Text, Readings: date.readingsIn(p.orders)}
		}
	}
	return nil
}

// notes returns messages for the user about the zone and the date order that were assumed.
func (p *timeParser) notes(opts Options) []string {
	var notes []string
	if p.sawUnzoned && opts.TimeZone == "" {
		notes = append(notes, "times without a zone are taken for UTC; --time-zone names another")
	}
	if p.evidence.Line > 0 && len(p.orders) == 1 {
		notes = append(notes, fmt.Sprintf("line %d: %s shows that the dates are in the order %s",
			p.evidence.Line, fault.Quote(p.evidence.Text), p.orders[0]))
	}
	return notes
}

// parseInOrders parses text in each date order, and returns the time in the last order that fits. If the text's
// meaning depends on the order, it also returns the reading in every order that fits. It fails if no order fits.
func parseInOrders(text string, orders []string, zone *time.Location) (cells.Time, []Reading, error) {
	var parsed cells.Time
	var readings []Reading
	var firstErr error
	for _, order := range orders {
		at, err := cells.ParseTime(text, order, zone)
		if err != nil {
			if firstErr == nil {
				firstErr = err
			}
			continue
		}
		if !at.Ordered {
			return at, nil, nil
		}
		parsed = at
		readings = append(readings, Reading{Order: order, Date: at.Time})
	}

	if len(readings) == 0 {
		return cells.Time{}, nil, firstErr
	}
	return parsed, readings, nil
}

// checkTime returns an error unless text is a time in some date order.
func checkTime(text string) error {
	_, _, err := parseInOrders(text, dateOrders, time.UTC)
	return err
}
