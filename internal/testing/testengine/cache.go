package testengine

import (
	"bytes"
	"time"

	"pgregory.net/rapid"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/cache"
	"github.com/graft/graft/engine/rankings"
)

// Cache is a Generator. Its versions and tokens are guesses, among numbers so few that many are right.
func Cache(t *rapid.T) (request engine.Request, valid bool) {
	name := cache.Name{Bucket: cache.DefaultBucket, Key: rapid.SampledFrom([]string{"a", "ab", "b", "c", "d"}).Draw(t, "key")}
	span := rapid.Ptr(rapid.Just(2*time.Second), true)
	lifetimes := cache.Lifetimes{StaleAfter: span.Draw(t, "staleAfter"), TTL: span.Draw(t, "ttl")}
	value, guess := bytes.Repeat([]byte("1"), rapid.SampledFrom([]int{1, 400}).Draw(t, "bytes")), rapid.Int64Range(0, 6).Draw(t, "guess")
	switch rapid.IntRange(0, 13).Draw(t, "command") {
	case 0:
		return encode(cache.PutBucket{Name: name.Bucket, MaxBytes: new(int64(1024)), NewOrigin: &cache.Origin{Sealed: value}})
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
		return encode(cache.Fill{Name: name, Token: uint64(guess), Value: value, Outcome: rapid.SampledFrom([]cache.Outcome{cache.Loaded, cache.Absent, cache.Failed}).Draw(t, "outcome")})
	case 10:
		return encode(cache.Put{Name: name, Value: value, IfVersion: &guess, Mode: cache.Append})
	}
	return encode(cache.Put{Name: name, Lifetimes: lifetimes, Value: value})
}

// Rankings is a Generator.
func Rankings(t *rapid.T) (request engine.Request, valid bool) {
	few := rapid.SampledFrom([]string{"a", "a", "b", "c"})
	board := rankings.BoardName{Board: few.Draw(t, "board")}
	member, by := rankings.MemberName{BoardName: board, Member: few.Draw(t, "member")}, rapid.Int32Range(-1, 2).Draw(t, "by")
	switch rapid.IntRange(0, 8).Draw(t, "command") {
	case 0:
		return encode(rankings.PutBoard{BoardName: board, TTL: new(5 * time.Second), Voting: new(rankings.OnePerMember)})
	case 1:
		return encode(rankings.DeleteBoard{BoardName: board})
	case 2:
		return encode(rankings.RemoveMember{MemberName: member})
	case 3, 4:
		return encode(rankings.AddScore{MemberName: member, By: int64(by)})
	}
	return encode(rankings.Vote{MemberName: member, Voter: few.Draw(t, "voter"), Value: by})
}
