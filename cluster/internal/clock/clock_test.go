package clock_test

import (
	"testing"
	"time"

	"github.com/graft/graft/cluster/internal/clock"
)

const day, year = 24 * time.Hour, 365 * 24 * time.Hour

// voter returns the reading of a voter whose two clocks are ahead of the true time by the given offsets.
func voter(machine, node time.Duration) *clock.Reading {
	return &clock.Reading{Machine: time.Now().Add(machine).UnixMilli(), Node: time.Now().Add(node).UnixMilli()}
}

func TestWhatANodeMakesOfItsClock(t *testing.T) {
	right := func() *clock.Reading { return voter(0, 0) }
	for name, c := range map[string]struct {
		// stopped is how long the node was really down. atStart and later are the skew of its machine's clock when the
		// node starts and when it compares.
		stopped, atStart, later time.Duration
		voters                  int
		others                  []*clock.Reading
		// want is how far the node's time should end up ahead of the true time.
		want     time.Duration
		outvoted bool
	}{
		"all agree":                            {voters: 3, others: []*clock.Reading{right(), right()}},
		"it leaps, and the others do not":      {later: year, voters: 3, others: []*clock.Reading{right(), right()}, outvoted: true},
		"it starts an hour ahead":              {atStart: time.Hour, later: time.Hour, voters: 3, others: []*clock.Reading{right(), right()}, outvoted: true},
		"it starts an hour behind":             {atStart: -time.Hour, later: -time.Hour, voters: 3, others: []*clock.Reading{right(), right()}, outvoted: true},
		"another one leaps":                    {voters: 3, others: []*clock.Reading{voter(year, 0), right()}},
		"it leaps while one is down":           {later: time.Hour, voters: 3, others: []*clock.Reading{right()}, outvoted: true},
		"it starts ahead while one is down":    {atStart: time.Hour, later: time.Hour, voters: 3, others: []*clock.Reading{right()}, outvoted: true},
		"the other starts ahead, one is down":  {voters: 3, others: []*clock.Reading{voter(time.Hour, time.Hour)}},
		"the other starts behind, one is down": {voters: 3, others: []*clock.Reading{voter(-time.Hour, -time.Hour)}},
		"it leaps while it is cut off":         {later: time.Hour, voters: 3},
		"all leap differently":                 {later: year, voters: 3, others: []*clock.Reading{voter(-year, 0), voter(day, 0)}},
		"all start after a long outage":        {stopped: 30 * day, voters: 3, others: []*clock.Reading{voter(0, -30*day)}},
		"it leaps among older releases":        {later: year, voters: 3, others: []*clock.Reading{nil, nil}},
		"alone, it is set by an hour":          {later: time.Hour, voters: 1, want: time.Hour},
		"alone, it leaps ahead":                {later: year, voters: 1},
		"alone, it leaps back":                 {later: -year, voters: 1},
		"alone, it starts a year ahead":        {atStart: year, later: year, voters: 1},
		"alone, it starts after a weekend":     {stopped: 3 * day, voters: 1},
		"alone, it starts after a month":       {stopped: 30 * day, voters: 1, want: -30 * day},
	} {
		skew := c.atStart
		own := clock.New(func() time.Time { return time.Now().Add(skew) }, time.Now().Add(-c.stopped))
		skew = c.later
		for range 2 { // a second comparison must come to the same result
			own.Compare(clock.Poll{Voters: c.voters, Voting: true, Others: c.others, LastCommit: time.Now().Add(-c.stopped)})
			if got := time.Until(own.Now()); (got-c.want).Abs() > clock.Tolerance || own.Outvoted() != c.outvoted {
				t.Errorf("%s: the node's time is off by %s, and outvoted is %t", name, got, own.Outvoted())
			}
		}
		if suspects := own.Skew() != 0; suspects != (c.later != c.want) {
			t.Errorf("%s: it gives its machine's error as %s", name, own.Skew())
		}
	}
}
