package engine_test

import (
	"bytes"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"pgregory.net/rapid"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/system"
	"github.com/graft/graft/internal/testing/testengine"
	"github.com/graft/graft/internal/testing/testkit"
)

// The feed and the remembered outcomes are part of the state, so the hash covers them.
func TestOneSequenceGivesOneStateHoweverItIsRun(t *testing.T) {
	testkit.Property(t, 80, func(rt *rapid.T) {
		plain := testengine.OpenEmpty(t)
		sequence, want := runOneByOne(rt, plain)

		varied := testengine.OpenEmpty(t)
		var log []engine.Entry
		var got []engine.Result
		for rest := sequence; len(rest) > 0; {
			replayFrom := rapid.IntRange(0, len(log)).Draw(rt, "replayed")
			for entries := rapid.IntRange(1, 4).Draw(rt, "entries"); entries > 0 && len(rest) > 0; entries-- {
				var entry engine.Entry
				entry, rest = pack(rt, rest)
				entry.Index = uint64(2*len(log) + 1) // Raft also leaves gaps between the indexes
				log = append(log, entry)
			}
			results, err := varied.Apply(log[replayFrom:])
			testkit.Check(t, err)
			for _, ofEntry := range results {
				got = append(got, ofEntry...)
			}
			varied = disturb(t, rt, varied)
		}
		if diff := cmp.Diff(want, got); diff != "" {
			rt.Fatalf("the results differ:\n%s", diff)
		}
		if plain.Hash() != varied.Hash() {
			rt.Fatal("the states differ")
		}
	})
}

// runOneByOne draws requests and applies each in a log entry of its own, with a clock that sometimes jumps back.
// The format is upgraded at a random point, or never.
func runOneByOne(t *rapid.T, e *testengine.Engine) (sequence []engine.Entry, results []engine.Result) {
	// Some runs use only one domain, so that its commands touch the same records more often.
	domains := testengine.Domains()
	if only := rapid.IntRange(-1, len(domains)-1).Draw(t, "only"); only >= 0 {
		domains = domains[only : only+1]
	}
	upgradeAt := rapid.IntRange(0, 80).Draw(t, "upgrade")
	for i := range rapid.IntRange(1, 80).Draw(t, "requests") {
		seconds := rapid.SampledFrom([]int{0, 0, 0, 1, 9, -3}).Draw(t, "tick")
		e.Now = e.Now.Add(time.Second * time.Duration(seconds))
		request := testengine.Request(t, domains...)
		due := e.AllDue(feed.Retention{Age: 20 * time.Second, Bytes: 4000})
		if due != nil && rapid.Bool().Draw(t, "sweep") {
			request = rapid.SampledFrom(due).Draw(t, "chore")
		} else if rapid.Bool().Draw(t, "once") {
			request.Once = &engine.Once{
				ID:     [16]byte{rapid.ByteMax(9).Draw(t, "id")},
				Digest: []byte(request.Op),
				Keep:   10 * time.Second,
			}
		}
		if i == upgradeAt {
			request = engine.NewRequest(system.Upgrade{Format: engine.Format}, "")
		} else if i > upgradeAt && rapid.IntRange(0, 30).Draw(t, "rewind") == 30 {
			e.Now = e.Now.Add(-time.Minute)
			request = engine.NewRequest(engine.Rewind{}, "")
		}
		sequence = append(sequence, engine.Entry{UnixMilli: e.Now.UnixMilli(), Requests: []engine.Request{request}})
		results = append(results, e.Send(request))
	}
	return sequence, results
}

// pack merges the first entry with a random number of the following entries that have the same time.
func pack(t *rapid.T, entries []engine.Entry) (packed engine.Entry, rest []engine.Entry) {
	packed, rest = entries[0], entries[1:]
	for len(rest) > 0 && rest[0].UnixMilli == packed.UnixMilli && rapid.Bool().Draw(t, "pack") {
		packed.Requests = append(packed.Requests, rest[0].Requests...)
		rest = rest[1:]
	}
	return packed, rest
}

// disturb may flush, restart or compact the engine, or restore its snapshot into a new engine. None of these may
// change the state. It returns the engine to continue with.
func disturb(t *testing.T, rt *rapid.T, e *testengine.Engine) *testengine.Engine {
	disturbances := []string{"none", "none", "flush", "snapshot", "restart", "compact"}
	how := rapid.SampledFrom(disturbances).Draw(rt, "disturbance")
	switch how {
	case "restart":
		e.Reopen()
	case "compact":
		testkit.Check(t, e.Compact())
	case "flush", "snapshot":
		view, err := e.Snapshot()
		testkit.Check(t, err)
		defer view.Close()
		if how == "snapshot" {
			var dump bytes.Buffer
			testkit.Check(t, view.Dump(&dump))
			e = testengine.OpenEmpty(t)
			testkit.Check(t, e.Restore(&dump))
		}
	}
	return e
}
