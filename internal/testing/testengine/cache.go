package testengine

import (
	"bytes"
	"time"

	"pgregory.net/rapid"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/cache"
)

// Cache is the Generator of the cache domain. It cannot see the state, so it guesses an entry's version, and the token
// of the claim that gives one caller the right to refresh the entry. The guesses come from so few numbers that many are
// right.
func Cache(t *rapid.T) (request engine.Request, valid bool) {
	name := cache.Name{Bucket: cache.DefaultBucket, Key: drawOneOf(t, "key", "a", "ab", "b", "c", "d")}
	lifetimes := cache.Lifetimes{
		StaleAfter: drawOptional(t, "staleAfter", 2*time.Second),
		TTL:        drawOptional(t, "ttl", 2*time.Second),
	}
	value := bytes.Repeat([]byte("1"), drawOneOf(t, "bytes", 1, 400))
	guess := rapid.Int64Range(0, 6).Draw(t, "guess")

	switch rapid.IntRange(0, 13).Draw(t, "command") {
	case 0:
		origin := &cache.Origin{Sealed: value}
		return encode(cache.PutBucket{Name: name.Bucket, MaxBytes: new(int64(1024)), NewOrigin: origin})
	case 1:
		return encode(cache.Increment{Name: name, Lifetimes: lifetimes, By: guess})
	case 2:
		return encode(cache.Touch{Name: name, Lifetimes: lifetimes})
	case 3:
		return encode(cache.MarkStale{Name: name})
	case 4:
		return encode(cache.Delete{Name: name})
	case 5:
		return encode(cache.DeletePrefix{Bucket: name.Bucket, Prefix: name.Key})
	case 6:
		return encode(cache.Use{Bucket: name.Bucket, Keys: []string{name.Key, "d"}})
	case 7, 8:
		return encode(cache.TakeClaim{Name: name, ForOrigin: rapid.Bool().Draw(t, "forOrigin")})
	case 9:
		outcome := drawOneOf(t, "outcome", cache.Loaded, cache.Absent, cache.Failed)
		return encode(cache.Fill{Name: name, Token: uint64(guess), Value: value, Outcome: outcome})
	case 10:
		return encode(cache.Put{Name: name, Value: value, IfVersion: &guess, Mode: cache.Append})
	default:
		return encode(cache.Put{Name: name, Lifetimes: lifetimes, Value: value})
	}
}
