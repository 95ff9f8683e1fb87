package testengine

import (
	"time"

	"pgregory.net/rapid"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/rankings"
)

// Rankings is the Generator of the rankings domain.
func Rankings(t *rapid.T) (request engine.Request, valid bool) {
	names := rapid.SampledFrom([]string{"a", "a", "b", "c"})
	board := rankings.BoardName{Board: names.Draw(t, "board")}
	member := rankings.MemberName{BoardName: board, Member: names.Draw(t, "member")}
	by := rapid.Int32Range(-1, 2).Draw(t, "by")

	switch rapid.IntRange(0, 8).Draw(t, "command") {
	case 0:
		voting := rankings.OnePerMember
		return encode(rankings.PutBoard{BoardName: board, TTL: new(5 * time.Second), Voting: &voting})
	case 1:
		return encode(rankings.DeleteBoard{BoardName: board})
	case 2:
		return encode(rankings.RemoveMember{MemberName: member})
	case 3, 4:
		return encode(rankings.AddScore{MemberName: member, By: int64(by)})
	default:
		return encode(rankings.Vote{MemberName: member, Voter: names.Draw(t, "voter"), Value: by})
	}
}
