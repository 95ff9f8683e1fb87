package cron_test

import (
	"strings"
	"testing"
	"time"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/queue/internal/cron"
	"github.com/graft/graft/internal/testing/testkit"
)

func TestTicks(t *testing.T) {
	for _, c := range []struct{ expression, zone, from, want string }{
		{"30 2 * * *", "Europe/Berlin", "2030-03-30T00:00:00Z", "30 02:30:00+01 31 03:00:00+02 01 02:30:00+02"},
		{"30 2 * * *", "Europe/Berlin", "2030-10-26T00:00:00Z", "26 02:30:00+02 27 02:30:00+02 28 02:30:00+01"},
		{"30 1 * * *", "America/New_York", "2030-11-02T12:00:00Z", "03 01:30:00-04 04 01:30:00-05 05 01:30:00-05"},
		{"0,30 2 * * *", "America/New_York", "2030-03-09T12:00:00Z", "10 03:00:00-04 11 02:00:00-04 11 02:30:00-04"},
		{"30 * * * *", "Europe/Berlin", "2030-10-27T00:00:00Z", "27 02:30:00+02 27 02:30:00+01 27 03:30:00+01"},
		{"@daily", "America/Santiago", "2030-09-07T12:00:00Z", "08 01:00:00-03 09 00:00:00-03 10 00:00:00-03"},
		{"@hourly", "Asia/Kolkata", "2030-01-01T00:00:00Z", "01 06:00:00+05 01 07:00:00+05 01 08:00:00+05"},
		{" 0 9  * * 6-7", "UTC", "2030-01-01T00:00:00Z", "05 09:00:00+00 06 09:00:00+00 12 09:00:00+00"},
		{"0 9 * * SAT-SUN", "UTC", "2030-01-01T00:00:00Z", "05 09:00:00+00 06 09:00:00+00 12 09:00:00+00"},
		{"0 9 * * mon-sun", "UTC", "2030-01-05T00:00:00Z", "05 09:00:00+00 06 09:00:00+00 07 09:00:00+00"},
		{"0 9 * * 1-7/2", "UTC", "2030-01-03T00:00:00Z", "04 09:00:00+00 06 09:00:00+00 07 09:00:00+00"},
		{"0 9 * * TUE-7/2", "UTC", "2030-01-03T00:00:00Z", "03 09:00:00+00 05 09:00:00+00 08 09:00:00+00"},
		{"0 9 * * SUN-SUN,7-7,7", "UTC", "2030-01-01T00:00:00Z", "06 09:00:00+00 13 09:00:00+00 20 09:00:00+00"},
		{"0 9 * * 0-7", "UTC", "2030-01-05T00:00:00Z", "05 09:00:00+00 06 09:00:00+00 07 09:00:00+00"},
		{"*/20 * * * * *", "UTC", "2030-01-01T00:00:20.5Z", "01 00:00:40+00 01 00:01:00+00 01 00:01:20+00"},
	} {
		ticks, err := cron.Parse(c.expression, c.zone)
		testkit.Check(t, err)
		at, _ := time.Parse(time.RFC3339, c.from)
		zone, _ := time.LoadLocation(c.zone)
		var got []string
		for range 3 {
			at = ticks.After(at)
			got = append(got, at.In(zone).Format("02 15:04:05-07"))
		}
		if strings.Join(got, " ") != c.want {
			t.Errorf("%s in %s: got %s", c.expression, c.zone, got)
		}
	}
}

func TestBadExpressions(t *testing.T) {
	for _, c := range [][2]string{
		{"", "UTC"}, {"* * * *", "UTC"}, {"61 * * * *", "UTC"}, {"*/0 * * * *", "UTC"}, {"@every 1s", "UTC"}, {"TZ=UTC", "UTC"},
		{", * * * * *", "UTC"}, {"1,,2 * * * *", "UTC"}, {"* * * * 1,", "UTC"}, {"* * * * 1-7/0", "UTC"}, {"* * * * 8-7", "UTC"},
		{"@daily", "Local"}, {"@daily", "Mars/Olympus"}, {"@daily", "../../etc/hosts"},
	} {
		if _, err := cron.Parse(c[0], c[1]); fault.CodeOf(err) != fault.BadInput {
			t.Errorf("%q: got %v", c, err)
		}
	}
}
