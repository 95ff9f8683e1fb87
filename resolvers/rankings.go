package resolvers

import (
	"context"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/paging"
	"github.com/graft/graft/engine/rankings"
	"github.com/graft/graft/graph"
	"github.com/graft/graft/internal/base/batch"
	"github.com/graft/graft/internal/service/rankingsvc"
)

func wrapBoards(boards []*rankings.Board) []*graph.Ranking {
	return wrapAsGroup(boards, func(board *rankings.Board, member batch.Member[*rankings.Board]) *graph.Ranking {
		return &graph.Ranking{Board: board, Cohort: member}
	})
}

func wrapBoard(board *rankings.Board) *graph.Ranking { return wrapBoards([]*rankings.Board{board})[0] }

// boardFetch returns a dataloader's fetch function. That function calls read for each board of a batch, all in one
// view of the state.
func boardFetch[V any](r *root, read func(kv.Reader, *rankings.Board) (V, error)) batch.Fetch[*rankings.Board, V] {
	return func(ctx context.Context, boards []*rankings.Board) ([]V, error) {
		r.Batches.Inc()
		nameOf := func(board *rankings.Board) string { return board.Name }
		return rankingsvc.ReadEach(ctx, session(ctx), boards, nameOf, read)
	}
}

func (query) Ranking(ctx context.Context, name string) (*graph.Ranking, error) {
	return cluster.Read(ctx, session(ctx), rankings.ReadScope(name), func(state kv.Reader) (*graph.Ranking, error) {
		return wrapBoard(rankings.Find(state, name, now(ctx))), nil
	})
}

func (query) Rankings(ctx context.Context, first int32, after *string) (*graph.RankingConnection, error) {
	need := rankingsvc.AnyBoard()
	return cluster.Read(ctx, session(ctx), need, func(state kv.Reader) (*graph.RankingConnection, error) {
		page, err := rankings.Boards(state, session(ctx).Caller(), int(first), orZero(after), now(ctx))
		return &graph.RankingConnection{Nodes: wrapBoards(page.Items), PageInfo: pageInfo(page, orZero(after))}, err
	})
}

func (r entity) findRankings(ctx context.Context, keys []*graph.RankingRepresentation) ([]*graph.Ranking, error) {
	//nolint:unparam // ReadEach takes a function that can fail
	find := func(state kv.Reader, name string) (*rankings.Board, error) {
		return rankings.Find(state, name, now(ctx)), nil
	}
	names := mapSlice(keys, func(key *graph.RankingRepresentation) string { return orZero(key.Name) })
	boards, err := batch.All(ctx, names, func(ctx context.Context, names []string) ([]*rankings.Board, error) {
		r.Batches.Inc()
		return rankingsvc.ReadEach(ctx, session(ctx), names, unchanged, find)
	})
	return wrapBoards(boards), err
}

func (r ranking) Top(
	ctx context.Context, board *graph.Ranking, first int32, after *string,
) (*graph.RankingEntryConnection, error) {
	fetch := boardFetch(r.root, func(state kv.Reader, board *rankings.Board) (*graph.RankingEntryConnection, error) {
		page, err := board.Top(state, int(first), orZero(after))
		return &graph.RankingEntryConnection{Nodes: page.Items, PageInfo: pageInfo(page, orZero(after))}, err
	})
	return batch.Load(ctx, board.Cohort, relation{field: "top", first: first, after: orZero(after)}, fetch)
}

func (r ranking) Score(ctx context.Context, board *graph.Ranking, member string) (*int64, error) {
	fetch := boardFetch(r.root, func(state kv.Reader, board *rankings.Board) (*int64, error) {
		return board.Score(state, member), nil
	})
	return batch.Load(ctx, board.Cohort, relation{field: "score", arguments: member}, fetch)
}

func (r ranking) Votes(
	ctx context.Context, board *graph.Ranking, named *string, first int32,
) ([]*rankings.Cast, error) {
	voter, err := rankingsvc.Voter(session(ctx).Caller(), named)
	if err != nil {
		return nil, err
	}
	fetch := boardFetch(r.root, func(state kv.Reader, board *rankings.Board) ([]*rankings.Cast, error) {
		return board.Votes(state, voter, int(first))
	})
	return batch.Load(ctx, board.Cohort, relation{field: "votes", arguments: voter, first: first}, fetch)
}

func memberName(board, member string) rankings.MemberName {
	return rankings.MemberName{BoardName: rankings.BoardName{Board: board}, Member: member}
}

func (mutation) PutRanking(
	ctx context.Context, name string, ttl *time.Duration, voting *rankings.Voting,
) (*graph.Ranking, error) {
	command := rankings.PutBoard{BoardName: rankings.BoardName{Board: name}, TTL: ttl, Voting: voting}
	board, err := cluster.Write(ctx, session(ctx), command)
	return wrapBoard(board), err
}

func toAddScore(in graph.ScoreInput) rankings.AddScore {
	return rankings.AddScore{MemberName: memberName(in.Board, in.Member), By: in.By}
}

func (mutation) AddToScore(ctx context.Context, in graph.ScoreInput) (int64, error) {
	return cluster.Write(ctx, session(ctx), toAddScore(in))
}

func toVote(ctx context.Context, in graph.VoteInput) (rankings.Vote, error) {
	voter, err := rankingsvc.Voter(session(ctx).Caller(), in.Voter)
	return rankings.Vote{MemberName: memberName(in.Board, in.Member), Voter: voter, Value: in.Value}, err
}

func (mutation) Vote(ctx context.Context, in graph.VoteInput) (int64, error) {
	command, err := toVote(ctx, in)
	if err != nil {
		return 0, err
	}
	return cluster.Write(ctx, session(ctx), command)
}

func (mutation) RemoveRankingMember(ctx context.Context, board, member string) (bool, error) {
	return cluster.Write(ctx, session(ctx), rankings.RemoveMember{MemberName: memberName(board, member)})
}

func (mutation) DeleteRanking(ctx context.Context, name string) (bool, error) {
	return cluster.Write(ctx, session(ctx), rankings.DeleteBoard{BoardName: rankings.BoardName{Board: name}})
}

func (subscription) RankingTop(ctx context.Context, name string, first int32) (<-chan []*rankings.Standing, error) {
	need := rankings.ReadScope(name)
	// change.Needs is the scope for reading the change, so it identifies the board that has changed.
	batches, err := follow(ctx, need, nil, rankings.Kind, func(change *feed.Change) bool {
		return change.Needs == need
	})
	if err != nil {
		return nil, err
	}
	if err := paging.CheckFirst(int(first)); err != nil {
		return nil, err
	}

	readTop := func(state kv.Reader) ([]*rankings.Standing, error) {
		page, err := rankings.Find(state, name, now(ctx)).Top(state, int(first), "")
		return page.Items, err
	}
	equal := func(a, b *rankings.Standing) bool { return *a == *b }
	return stream(ctx, watchList(ctx, batches, need, readTop, equal), unchanged), nil
}
