package cells_test

import (
	"strings"
	"testing"
	"time"

	"github.com/graft/graft/internal/files/cells"
)

// The default zone affects only a time that names no zone. A date that parses without a date order has the same meaning
// with DayFirst or with MonthFirst.
func FuzzTime(f *testing.F) {
	for _, seed := range []string{
		"31/01/2024 8:00 PM +0100",
		"1700000000123.5",
		"Mon, 2 Jan 2024 at 08:00:00,5 GMT",
		"[02/Jan/2024:15:04:05 -0700]",
		"20240131T080000",
	} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, text string) {
		got, err := cells.ParseTime(text, "", time.UTC)
		if err != nil {
			if !strings.Contains(err.Error(), "; ") {
				t.Fatalf("%q %v, which does not say what to do", text, err)
			}
			return
		}
		want := time.Hour
		if got.Zoned {
			want = 0
		}
		for _, order := range []string{cells.DayFirst, cells.MonthFirst} {
			if east, err := cells.ParseTime(text, order, time.FixedZone("", 3600)); err == nil && got.Sub(east.Time) == want {
				return
			}
		}
		t.Fatalf("%q is %+v, and something else an hour to the east", text, got)
	})
}
