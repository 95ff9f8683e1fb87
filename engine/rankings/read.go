package rankings

import (
	"iter"
	"strings"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/paging"
)

const (
	byScore     paging.Order = "rank:"
	byBoardName paging.Order = "board:"
)

// Standing is one row of a leaderboard: a member, its score and its rank. Ranks start at 1.
type Standing struct {
	Member      string
	Score, Rank int64
}

// Top returns a page of the board's members, the highest score first. Members with equal scores are sorted by name.
// A nil board has no members.
func (b *Board) Top(r kv.Reader, first int, after string) (page paging.Page[*Standing], err error) {
	// A cursor holds the rank of the last member of its page, and then that member's key under orderKey.
	from, err := byScore.Start(first, after)
	if from != "" && len(from) <= numberBytes {
		return page, fault.New(fault.BadInput,
			"after is not a cursor of this list: pass the endCursor of its last page")
	}
	if err != nil || b == nil {
		return page, err
	}

	rank := kv.ParseUint(from)
	fromKey := from[min(numberBytes, len(from)):]
	for key := range r.Scan(b.prefix(orderKey), fromKey) {
		rank++
		score, name := splitOrderKey(key)
		row := &Standing{Member: name, Score: score, Rank: int64(rank)}
		added := page.Add(row, byScore.Cursor(kv.Uint(rank)+key), 0, first)
		if !added {
			break
		}
	}
	return page, nil
}

// Score returns a member's score, or nil if the board has no such member.
func (b *Board) Score(r kv.Getter, name string) *int64 {
	if found := b.member(r, name); found != nil {
		return &found.Score
	}
	return nil
}

// Votes returns a voter's votes, sorted by member. It leaves out votes for members that have since been removed.
// first is the maximum number to return.
func (b *Board) Votes(r kv.Reader, voter string, first int) (votes []*Cast, err error) {
	if err := paging.CheckFirst(first); err != nil {
		return nil, err
	}
	for _, value := range r.Scan(b.prefix(votesKey)+voter+"\x00", "") {
		if len(votes) == first {
			break
		}
		vote := kv.Decode[Cast](value)
		if b.stillCounts(r, vote) {
			votes = append(votes, vote)
		}
	}
	return votes, nil
}

// Boards returns a page of the boards that the caller may read, sorted by name.
func Boards(
	r kv.Reader, caller access.Caller, first int, after string, now engine.Instant,
) (page paging.Page[*Board], err error) {
	from, err := byBoardName.Start(first, after)
	if err != nil {
		return page, err
	}
	for name, value := range r.Scan(boardsKey, from) {
		board := kv.Decode[Board](value)
		if board.hasExpired(now) || !caller.May(ReadScope(name)) {
			continue
		}
		added := page.Add(board, byBoardName.Cursor(name), 0, first)
		if !added {
			break
		}
	}
	return page, nil
}

// Source lists the members of all boards, for a consumer of the feed that starts with the current state.
func Source() feed.Source {
	return feed.Source{Kind: Kind, Needs: ReadScope, Scan: scanMembers}
}

// scanMembers is the Scan of Source. A member's position is its board's name, a zero byte and its own name.
func scanMembers(r kv.Reader, from string, _ int) iter.Seq2[string, *feed.Change] {
	return func(yield func(string, *feed.Change) bool) {
		fromBoard, fromMember, _ := strings.Cut(from, "\x00")
		for boardName, boardValue := range r.Scan(boardsKey, fromBoard) {
			if boardName != fromBoard {
				fromMember = ""
			}
			board := kv.Decode[Board](boardValue)
			for name, value := range r.Scan(board.prefix(membersKey), fromMember) {
				change := &feed.Change{
					Key:   boardName + "/" + name,
					Needs: ReadScope(boardName),
					After: kv.Decode[member](value).document(),
				}
				if !yield(boardName+"\x00"+name, change) {
					return
				}
			}
		}
	}
}
