package cells_test

import (
	"testing"
	"time"

	"github.com/graft/graft/internal/files/cells"
)

func TestParseTime(t *testing.T) {
	for want, spellings := range map[string][]string{
		"2024-01-31T20:30:00Z": {
			"1706733000", "1706733000.0", "1706733000000", "1706733000000000", "1706733000000000000",
			"[31/Jan/2024:13:30:00 -0700]",
			"20240131T203000Z", "Wed Jan 31 20:30:00 UTC 2024", "Wed Jan 31 21:30:00 +0100 2024",
			"2024-01-31 21:30:00 +0100 CET",
			"Wed Jan 31 2024 21:30:00 GMT+0100 (Central European Standard Time)",
			"2024-01-31 22:30", "20240131223000", "Wed Jan 31 22:30:00 2024", "31.01.2024 22:30",
		},
		"2024-01-31T20:30:00.123Z": {"1706733000.123", "1706733000123", "1706733000123000", "2024-01-31 22:30:00,123"},
		"1973-03-03T09:46:40Z":     {"100000000", "100000000000"},
		"":                         {"", "0", "12345678901", "-1706733000", "22:30", "2024-01-31 22:30 CST", "Wed Jan 31 22:30:00 CST 2024", "Jan 31 22:30:00"},
	} {
		for _, text := range spellings {
			at, err := cells.ParseTime(text, "", time.FixedZone("", 2*60*60))
			if got := at.UTC().Format(time.RFC3339Nano); (err != nil) != (want == "") || err == nil && got != want {
				t.Errorf("%q: got %s and %v, want %q", text, got, err, want)
			}
		}
	}
}
