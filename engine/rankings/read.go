package rankings

import (
	"fmt"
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

// Standing is a member's place on a board.
type Standing struct {
	Member      string
	Score, Rank int64
}

// Top returns a page of a board, which may be nil: the highest score first, and equal ones by name.
func (b *Board) Top(r kv.Reader, first int, after string) (page paging.Page[*Standing], err error) {
	// A cursor has the count of the members before it, and then the place of the last one.
	const countBytes = 8
	from, err := byScore.Start(first, after)
	if from != "" && len(from) <= countBytes {
		err = fault.New(fault.BadInput, "after is not a cursor of this list: pass the endCursor of its last page")
	}
	if err != nil || b == nil {
		return page, err
	}
	count := kv.ParseUint(from)
	for place := range r.Scan(b.key(orderKey), from[min(countBytes, len(from)):]) {
		count++
		standing := &Standing{Member: place[len(kv.Uint(0)):], Score: int64(rank(kv.ParseUint(place))), Rank: int64(count)}
		if !page.Add(standing, byScore.Cursor(kv.Uint(count)+place), 0, first) {
			break
		}
	}
	return page, nil
}

// Score returns a member's score, or nil.
func (b *Board) Score(r kv.Getter, name string) *int64 {
	if m := b.member(r, name); m != nil {
		return &m.Score
	}
	return nil
}

// Votes returns by member up to first of a voter's votes.
func (b *Board) Votes(r kv.Reader, voter string, first int) (votes []*Cast, err error) {
	if err := paging.CheckFirst(first); err != nil {
		return nil, err
	}
	for _, value := range r.Scan(b.key(votesKey)+voter+"\x00", "") {
		if len(votes) == first {
			break
		}
		if vote := kv.Decode[Cast](value); b.counts(r, vote) {
			votes = append(votes, vote)
		}
	}
	return votes, nil
}

// Boards returns by name a page of those that the caller may read.
func Boards(r kv.Reader, caller access.Caller, first int, after string, now engine.Instant) (page paging.Page[*Board], err error) {
	from, err := byBoardName.Start(first, after)
	if err != nil {
		return page, err
	}
	for name, value := range r.Scan(boardsKey, from) {
		if b := kv.Decode[Board](value); !b.over(now) && caller.May(ReadScope(name)) && !page.Add(b, byBoardName.Cursor(name), 0, first) {
			break
		}
	}
	return page, nil
}

// Source returns the members of all boards.
func Source() feed.Source {
	return feed.Source{Kind: Kind, Needs: ReadScope, Scan: func(r kv.Reader, from string, _ int) iter.Seq2[string, *feed.Change] {
		return func(yield func(string, *feed.Change) bool) {
			first, start, _ := strings.Cut(from, "\x00")
			for board, value := range r.Scan(boardsKey, first) {
				for name, value := range r.Scan(kv.Decode[Board](value).key(membersKey), map[bool]string{true: start}[board == first]) {
					if !yield(board+"\x00"+name, &feed.Change{Key: board + "/" + name, Needs: ReadScope(board), After: fmt.Appendf(nil, `{"score":%d}`, kv.Decode[member](value).Score)}) {
						return
					}
				}
			}
		}
	}}
}
