package cron_test

import (
	"testing"
	"time"
	"unicode/utf8"

	"github.com/graft/graft/engine/queue/internal/cron"
	"github.com/graft/graft/internal/testing/testkit"
)

// Ticks go forward, and asking from the moment before one gives that same tick.
func FuzzTicks(f *testing.F) {
	zones := []string{"UTC", "Europe/Berlin", "America/Sao_Paulo", "Australia/Lord_Howe", "Asia/Kathmandu", "America/Santiago"}
	for i, seed := range []string{"30 2 * * MON-SUN/2", "*/7 * * * * *", "@monthly", "0 0 30 2 *", "5,10-20/3 * ? JAN 7"} {
		f.Add(seed, uint8(i), uint32(1_900_000_000))
	}
	f.Fuzz(func(t *testing.T, expression string, zone uint8, seconds uint32) {
		ticks, err := cron.Parse(expression, zones[int(zone)%len(zones)])
		if !utf8.ValidString(expression) || testkit.Refused(t, err) { // a request has only UTF-8
			return
		}
		for at, n := time.Unix(int64(max(seconds, 1_700_000_000)), 0), 0; n < 3; n++ {
			next := ticks.After(at)
			if next.IsZero() {
				return
			}
			if again := ticks.After(next.Add(-time.Millisecond)); !next.After(at) || !again.Equal(next) {
				t.Fatalf("%q ticks after %v at %v, and just before that at %v", expression, at, next, again)
			}
			at = next
		}
	})
}
