package engine_test

import (
	"fmt"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/testing/testkit"
)

func TestTimersComeDueInTheOrderOfTheirTimes(t *testing.T) {
	const timers, otherTimers = engine.Timers("ta"), engine.Timers("tb")
	db, err := kv.Open(filepath.Join(t.TempDir(), "state.db"), func(err error) { t.Error(err) })
	testkit.Check(t, err)
	t.Cleanup(func() { testkit.Check(t, db.Close()) })

	testkit.Check(t, db.Update(1, func(tx *kv.Tx) error {
		timers.Set(tx, 9000, "late")
		timers.Set(tx, 5000, "second")
		timers.Set(tx, 4000, "first")
		timers.Set(tx, 3000, "cancelled")
		timers.Cancel(tx, 3000, "cancelled")
		otherTimers.Set(tx, 1000, "of another index")

		if at, record := timers.Next(tx, time.UnixMilli(3500)); at != 4000 || record != "first" {
			t.Errorf("the next timer is %s at %d", record, at)
		}
		var due []string
		for at, record := range timers.Due(tx, 5000) {
			due = append(due, fmt.Sprint(record, " ", at))
			timers.Cancel(tx, at, record)
		}
		if !slices.Equal(due, []string{"first 4000", "second 5000"}) {
			t.Errorf("due are %v", due)
		}
		if at, record := timers.Next(tx, time.UnixMilli(5000)); at != 0 {
			t.Errorf("%s is beyond the horizon, and was returned", record)
		}
		return nil
	}))
}
