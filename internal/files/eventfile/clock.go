package eventfile

import (
	"fmt"
	"slices"
	"strings"
	"time"
	_ "time/tzdata" // for machines that have no zones

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/files/cells"
)

var dateOrders = []string{cells.DayFirst, cells.MonthFirst, cells.YearFirst}

// Ambiguity is a date that the file gives no way to read.
type Ambiguity struct {
	Line     int
	Text     string
	Readings []Reading
}

// Reading is what a date means in one order.
type Reading struct {
	Order string
	Date  time.Time
}

func (a *Ambiguity) Error() string {
	var ways []string
	for _, reading := range a.Readings {
		ways = append(ways, fmt.Sprintf("%s with --date-order %s", reading.Date.Format("2 January 2006"), reading.Order))
	}
	return fmt.Sprintf("line %d: %s is %s, and no other line tells which", a.Line, fault.Quote(a.Text), strings.Join(ways, " or "))
}

// clock reads the times of a file, and learns from them the order of their dates.
type clock struct {
	zone    *time.Location
	orders  []string    // that fit every date so far
	given   bool        // by the user
	witness Ambiguity   // the date that last ruled out an order
	doubts  []Ambiguity // for each two orders, the first date on which they differ
	unzoned bool
	// Times often repeat from row to row.
	lastText string
	last     time.Time
}

func newClock(opts Options) (*clock, error) {
	c := &clock{orders: dateOrders}
	if order := strings.ToLower(opts.DateOrder); order != "" {
		if c.orders, c.given = []string{order}, true; !slices.Contains(dateOrders, order) {
			return nil, fmt.Errorf("--date-order %q is not known; use dmy, mdy or ymd", opts.DateOrder)
		}
	}
	var err error
	if c.zone, err = cells.ParseOffset(strings.ToUpper(opts.TimeZone)); err != nil {
		c.zone, err = time.LoadLocation(opts.TimeZone)
	}
	if err != nil {
		return nil, fmt.Errorf("--time-zone %q is not known; use the likes of Asia/Kolkata or +05:30", opts.TimeZone)
	}
	return c, nil
}

// read returns a time that is right only once a single order is left, or if there is no ambiguity.
func (c *clock) read(line int, text string) (time.Time, error) {
	if text == c.lastText {
		return c.last, nil
	}
	found, fitting, err := readings(text, c.orders, c.zone)
	if err != nil {
		if _, others, _ := readings(text, dateOrders, c.zone); len(others) > 0 && c.given {
			return time.Time{}, badLine(line, "%s is not a date in the order %s", fault.Quote(text), c.orders[0])
		} else if len(others) > 0 {
			return time.Time{}, fmt.Errorf("the dates are in no one order: line %d has %s, and line %d has %s; mend them, or give --date-order",
				c.witness.Line, fault.Quote(c.witness.Text), line, fault.Quote(text))
		}
		return time.Time{}, badLine(line, "%s %v", fault.Quote(text), err)
	}
	if year := found.UTC().Year(); year < 1 || year > 9999 {
		return time.Time{}, badLine(line, "%s is not between the years 1 and 9999", fault.Quote(text))
	}
	if found.Ordered {
		c.learn(Ambiguity{line, text, fitting})
	}
	c.lastText, c.last, c.unzoned = text, found.Time, c.unzoned || !found.Zoned
	return found.Time, nil
}

func (c *clock) learn(date Ambiguity) {
	if len(date.Readings) < len(c.orders) {
		c.orders, c.witness = nil, date
		for _, reading := range date.Readings {
			c.orders = append(c.orders, reading.Order)
		}
	}
	for i, a := range date.Readings {
		for _, b := range date.Readings[:i] {
			if known := func(d Ambiguity) bool { return d.differs([]string{a.Order, b.Order}) }; known(date) && !slices.ContainsFunc(c.doubts, known) {
				c.doubts = append(c.doubts, date)
			}
		}
	}
}

// ambiguity returns nil if the orders that are left agree on every date.
func (c *clock) ambiguity() *Ambiguity {
	for _, date := range c.doubts {
		if date.differs(c.orders) {
			return &Ambiguity{date.Line, date.Text, date.in(c.orders)}
		}
	}
	return nil
}

func (a *Ambiguity) in(orders []string) []Reading {
	return slices.DeleteFunc(slices.Clone(a.Readings), func(r Reading) bool { return !slices.Contains(orders, r.Order) })
}

func (a *Ambiguity) differs(orders []string) bool {
	left := a.in(orders)
	return slices.ContainsFunc(left, func(r Reading) bool { return !r.Date.Equal(left[0].Date) })
}

// readings returns the time in one of the orders that fit, and all of those if the order matters.
func readings(text string, orders []string, zone *time.Location) (found cells.Time, fitting []Reading, err error) {
	for _, order := range orders {
		at, failed := cells.ParseTime(text, order, zone)
		switch {
		case failed == nil && !at.Ordered:
			return at, nil, nil
		case failed == nil:
			found, fitting = at, append(fitting, Reading{order, at.Time})
		case err == nil:
			err = failed
		}
	}
	if len(fitting) > 0 {
		err = nil
	}
	return found, fitting, err
}

// timeFault returns nil for text that is a time in some order.
func timeFault(text string) error {
	_, _, err := readings(text, dateOrders, time.UTC)
	return err
}
