package rankings_test

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"testing"
	"time"

	"pgregory.net/rapid"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/rankings"
	"github.com/graft/graft/internal/testing/testengine"
	"github.com/graft/graft/internal/testing/testkit"
)

var board = rankings.BoardName{Board: "b"}

func member(name string) rankings.MemberName {
	return rankings.MemberName{BoardName: board, Member: name}
}

// standings reads the whole board in pages of two.
func standings(t *testing.T, e *testengine.Engine) []rankings.Standing {
	return testengine.Read(e, func(r kv.Reader) (all []rankings.Standing) {
		for after := ""; ; {
			page, err := rankings.Find(r, board.Board, engine.At(e.Now)).Top(r, 2, after)
			testkit.Check(t, err)
			for _, standing := range page.Items {
				all = append(all, *standing)
			}
			if !page.More {
				return all
			}
			after = page.Cursors[len(page.Cursors)-1]
		}
	})
}

// The model keeps no running score. After each step it sums the additions and the votes that still count.
func TestScoresAreTheSumOfAdditionsAndStandingVotes(t *testing.T) {
	type ballot struct{ voter, member string }
	testkit.Property(t, 100, func(rt *rapid.T) {
		e, added, votes := testengine.Open(t), map[string]int64{}, map[ballot]int32{}
		voting := rapid.SampledFrom([]rankings.Voting{rankings.OnePerVoter, rankings.OnePerMember}).Draw(rt, "voting")
		testengine.Do(e, rankings.PutBoard{BoardName: board, Voting: &voting})
		for range rapid.IntRange(1, 40).Draw(rt, "steps") {
			names := rapid.SampledFrom([]string{"a", "ab", "b", "é", "Z"})
			name, voter, by := names.Draw(rt, "member"), names.Draw(rt, "voter"), rapid.Int32Range(-2, 2).Draw(rt, "by")
			switch step := rapid.IntRange(0, 6).Draw(rt, "step"); {
			case step == 0:
				testengine.Do(e, rankings.RemoveMember{MemberName: member(name)})
				delete(added, name)
				maps.DeleteFunc(votes, func(b ballot, _ int32) bool { return b.member == name })
			case step == 1:
				testengine.Do(e, rankings.AddScore{MemberName: member(name), By: int64(by) << 40})
				added[name] += int64(by) << 40
			case by == 0:
				testengine.Do(e, rankings.Vote{MemberName: member(name), Voter: voter})
				delete(votes, ballot{voter, name})
			default:
				testengine.Do(e, rankings.Vote{MemberName: member(name), Voter: voter, Value: by})
				maps.DeleteFunc(votes, func(b ballot, _ int32) bool { return b.voter == voter && voting == rankings.OnePerVoter })
				votes[ballot{voter, name}], added[name] = by, added[name]+0
			}

			scores := maps.Clone(added)
			for b, value := range votes {
				scores[b.member] += int64(value)
			}
			var want []rankings.Standing
			byScoreThenName := func(a, b string) int {
				return cmp.Or(cmp.Compare(scores[b], scores[a]), cmp.Compare(a, b))
			}
			for i, name := range slices.SortedFunc(maps.Keys(scores), byScoreThenName) {
				want = append(want, rankings.Standing{Member: name, Score: scores[name], Rank: int64(i + 1)})
			}
			if got := standings(t, e); !slices.Equal(got, want) {
				rt.Fatalf("the board is %v, want %v", got, want)
			}
		}
	})
}

func TestScoresUseAll64Bits(t *testing.T) {
	e := testengine.Open(t)
	for name, by := range map[string]int64{"high": math.MaxInt64, "low": math.MinInt64} {
		testengine.Do(e, rankings.AddScore{MemberName: member(name), By: by})
		if _, err := testengine.Try(e, rankings.AddScore{MemberName: member(name), By: by}); fault.CodeOf(err) != fault.LimitExceeded {
			t.Errorf("%s: %v", name, err)
		}
	}
	if got := fmt.Sprint(standings(t, e)); got != "[{high 9223372036854775807 1} {low -9223372036854775808 2}]" {
		t.Errorf("the board is %s", got)
	}
}

func TestABoardThatHasExpiredStartsAnewAndLeavesNothing(t *testing.T) {
	e := testengine.Open(t)
	testengine.Do(e, rankings.PutBoard{BoardName: board, TTL: new(time.Minute)})
	for i := range 1000 {
		testengine.Do(e, rankings.Vote{MemberName: member(fmt.Sprint(i)), Voter: fmt.Sprint(i), Value: 1})
	}
	e.Now = e.Now.Add(time.Minute)
	if standings(t, e) != nil {
		t.Error("the board outlives its ttl")
	}
	testengine.Do(e, rankings.Vote{MemberName: member("new"), Voter: "0", Value: 1})
	e.DoChores()
	if fmt.Sprint(standings(t, e)) != "[{new 1 1}]" {
		t.Errorf("the new board is %v", standings(t, e))
	}
	testengine.Do(e, rankings.DeleteBoard{BoardName: board})
	e.DoChores()
	if left := testengine.Read(e, func(r kv.Reader) int { return kv.Count(r, "r", 100) }); left != 1 {
		t.Errorf("%d records are left, not just the counter", left)
	}
}
