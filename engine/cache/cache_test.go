package cache_test

import (
	"fmt"
	"math"
	"testing"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/cache"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/testing/testengine"
)

func named(key string) cache.Name { return cache.Name{Bucket: cache.DefaultBucket, Key: key} }

func find(e *testengine.Engine, key string) *cache.Entry {
	return testengine.Read(e, func(r kv.Reader) *cache.Entry { return cache.Find(r, named(key), engine.At(e.Now)) })
}

func bucket(e *testengine.Engine) *cache.Bucket {
	return testengine.Read(e, func(r kv.Reader) *cache.Bucket {
		b, _ := cache.NeedBucket(r, cache.DefaultBucket)
		return b
	})
}

func withOrigin(t *testing.T) *testengine.Engine {
	e := testengine.Open(t)
	testengine.Do(e, cache.PutBucket{
		Name:       cache.DefaultBucket,
		StaleAfter: new(time.Second),
		TTL:        new(time.Hour),
		NewOrigin:  &cache.Origin{Sealed: []byte("x")},
	})
	return e
}

func claim(e *testengine.Engine, key string) *cache.Claim {
	return testengine.Do(e, cache.TakeClaim{Name: named(key), ForOrigin: true})
}

func TestLifetimesHoldToTheMillisecond(t *testing.T) {
	e := withOrigin(t)
	start := e.Now
	testengine.Do(e, cache.Put{Name: named("k")})
	for _, c := range []struct {
		age  time.Duration
		want string
	}{
		{time.Second - time.Millisecond, "fresh"},
		{time.Second, "stale"},
		{time.Hour - time.Millisecond, "stale"},
		{time.Hour, "gone"},
	} {
		e.Now = start.Add(c.age)
		got := "gone"
		if entry := find(e, "k"); entry != nil {
			got = "fresh"
			if entry.Stale {
				got = "stale"
			}
		}
		claim(e, "k") // A claim must not extend the entry's life.
		if got != c.want {
			t.Errorf("after %s it is %s", c.age, got)
		}
	}
}

func TestOneCallerHoldsAClaimUntilItTimesOut(t *testing.T) {
	e := testengine.Open(t)
	take := func() bool { return testengine.Do(e, cache.TakeClaim{Name: named("k")}) != nil }
	got := []bool{take()}
	testengine.Do(e, cache.Put{Name: named("k")})
	got = append(got, take())
	testengine.Do(e, cache.MarkStale{Name: named("k")})
	got = append(got, take(), take())
	e.Now = e.Now.Add(10*time.Second - time.Millisecond)
	got = append(got, take())
	e.Now = e.Now.Add(time.Millisecond)
	if got := fmt.Sprint(append(got, take())); got != "[false false true false false true]" {
		t.Errorf("missing, fresh, stale, claimed, nearly timed out, timed out: %s", got)
	}
}

func TestASlowRefreshLandsOnlyIfNothingCameBetween(t *testing.T) {
	for name, c := range map[string]struct {
		between func(*testengine.Engine)
		want    string
	}{
		"its claim's end": {func(e *testengine.Engine) { e.Now = e.Now.Add(30 * time.Second); e.DoChores() }, "loaded"},
		"a write":         {func(e *testengine.Engine) { testengine.Do(e, cache.Put{Name: named("k"), Value: []byte("newer")}) }, "newer"},
		"a delete":        {func(e *testengine.Engine) { testengine.Do(e, cache.Delete{Name: named("k")}) }, ""},
		"a flush":         {func(e *testengine.Engine) { testengine.Do(e, cache.DeletePrefix{Bucket: cache.DefaultBucket}) }, ""},
		"a mark":          {func(e *testengine.Engine) { testengine.Do(e, cache.MarkStale{Name: named("k")}) }, ""},
		"another claim":   {func(e *testengine.Engine) { e.Now = e.Now.Add(30 * time.Second); claim(e, "k") }, ""},
	} {
		for _, missing := range []bool{false, true} {
			e := withOrigin(t)
			if !missing {
				testengine.Do(e, cache.Put{Name: named("k"), Lifetimes: cache.Lifetimes{StaleAfter: new(time.Duration)}})
			}
			token := claim(e, "k").Token
			c.between(e)
			testengine.Do(e, cache.Fill{Name: named("k"), Token: token, Outcome: cache.Loaded, Value: []byte("loaded")})
			got := ""
			if entry := find(e, "k"); entry != nil {
				got = string(entry.Data)
			}
			if got != c.want {
				t.Errorf("after %s, on an entry that was missing (%t), the value is %q", name, missing, got)
			}
		}
	}
}

func TestAFailingOriginIsAskedLessAndLess(t *testing.T) {
	e := withOrigin(t)
	var waits []time.Duration
	for last := e.Now; len(waits) < 9; e.Now = e.Now.Add(100 * time.Millisecond) {
		if c := claim(e, "k"); c != nil {
			testengine.Do(e, cache.Fill{Name: named("k"), Token: c.Token, Outcome: cache.Failed})
			waits, last = append(waits, e.Now.Sub(last)), e.Now
		}
		e.DoChores()
	}
	if got := fmt.Sprint(waits); got != "[0s 500ms 1s 2s 4s 8s 16s 32s 32s]" {
		t.Errorf("the waits are %s", got)
	}

	if claim(e, "other") != nil {
		t.Error("the breaker lets another key through")
	}
	e.Now = e.Now.Add(5 * time.Second)
	trial := claim(e, "other")
	if trial == nil || claim(e, "third") != nil {
		t.Fatal("the breaker does not let exactly one trial through")
	}
	testengine.Do(e, cache.Fill{Name: named("other"), Token: trial.Token, Outcome: cache.Absent})
	if claim(e, "third") == nil {
		t.Error("an answer does not close the breaker")
	}
}

func TestALowerLimitEvictsInBoundedSteps(t *testing.T) {
	e := testengine.Open(t)
	for i := range 2500 {
		testengine.Do(e, cache.Put{Name: named(fmt.Sprintf("%04d", i))})
	}
	testengine.Do(e, cache.PutBucket{Name: cache.DefaultBucket, MaxBytes: new(int64(10 * 104))})
	testengine.Do(e, cache.Put{Name: named("last")})
	if bucket(e).Evictions != 1 {
		t.Errorf("one write evicted %d entries", bucket(e).Evictions)
	}
	e.DoChores()
	if bucket(e).Entries != 10 || find(e, "2491") == nil || find(e, "last") == nil {
		t.Errorf("the bucket is %+v", bucket(e))
	}
}

func TestCountersRefuseWhatIsNoNumberOrTooLarge(t *testing.T) {
	e := testengine.Open(t)
	testengine.Do(e, cache.Put{Name: named("text"), Value: []byte("1.5")})
	testengine.Do(e, cache.Increment{Name: named("high"), By: math.MaxInt64})
	testengine.Do(e, cache.Increment{Name: named("low"), By: math.MinInt64})
	for _, c := range []struct {
		key  string
		by   int64
		want fault.Code
	}{{"text", 1, fault.BadInput}, {"high", 1, fault.LimitExceeded}, {"low", -1, fault.LimitExceeded}} {
		before := find(e, c.key).Version
		if _, err := testengine.Try(e, cache.Increment{Name: named(c.key), By: c.by}); fault.CodeOf(err) != c.want || find(e, c.key).Version != before {
			t.Errorf("%s: %v", c.key, err)
		}
	}
	if sum := testengine.Do(e, cache.Increment{Name: named("high")}); sum != math.MaxInt64 {
		t.Errorf("adding 0 gives %d", sum)
	}
}

func TestTenTimesTheLimitLeavesTheFileLevel(t *testing.T) {
	const limit, valueBytes = 4 << 20, 16 << 10
	e, value := testengine.Open(t), make([]byte, valueBytes)
	testengine.Do(e, cache.PutBucket{Name: cache.DefaultBucket, MaxBytes: new(int64(limit))})
	var sizes []int64
	for round := range 10 {
		for i := range limit / valueBytes {
			testengine.Do(e, cache.Put{Name: named(fmt.Sprint(i, "/", round)), Value: value})
		}
		e.Reopen()
		sizes = append(sizes, e.FileBytes())
	}
	if sizes[9] > sizes[2]*5/4 || bucket(e).Bytes > limit {
		t.Errorf("the file's sizes are %v, and the bucket has %d bytes", sizes, bucket(e).Bytes)
	}
}
