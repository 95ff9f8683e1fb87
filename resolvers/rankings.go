package resolvers

import (
	"cmp"
	"context"
	"time"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/paging"
	"github.com/graft/graft/engine/rankings"
	"github.com/graft/graft/graph"
	"github.com/graft/graft/internal/base/batch"
)

func wrapBoards(records []*rankings.Board) []*graph.Ranking {
	return enrol(records, func(b *rankings.Board, m batch.Member[*rankings.Board]) *graph.Ranking {
		return &graph.Ranking{Board: b, Cohort: m}
	})
}

// onBoards returns the fetch of a dataloader. The caller must hold the scope of each record's board.
func onBoards[T, V any](r *root, board func(T) string, fn func(kv.Reader, T, engine.Instant) (V, error)) batch.Fetch[T, V] {
	return func(ctx context.Context, records []T) ([]V, error) {
		r.Batches.Inc()
		return readAt(ctx, access.Partly(rankings.ReadScope("")), func(state kv.Reader, now engine.Instant) ([]V, error) {
			return tryEach(records, func(record T) (v V, err error) {
				if err := session(ctx).Caller().Check(rankings.ReadScope(board(record))); err != nil {
					return v, err
				}
				return fn(state, record, now)
			})
		})
	}
}

func boardName(b *rankings.Board) string { return b.Name }

func (query) Ranking(ctx context.Context, name string) (*graph.Ranking, error) {
	return readAt(ctx, rankings.ReadScope(name), func(state kv.Reader, now engine.Instant) (*graph.Ranking, error) {
		return wrapBoards([]*rankings.Board{rankings.Find(state, name, now)})[0], nil
	})
}

func (query) Rankings(ctx context.Context, first int32, after *string) (*graph.RankingConnection, error) {
	return readAt(ctx, access.Partly(rankings.ReadScope("")), func(state kv.Reader, now engine.Instant) (*graph.RankingConnection, error) {
		page, err := rankings.Boards(state, session(ctx).Caller(), int(first), value(after), now)
		return &graph.RankingConnection{Nodes: wrapBoards(page.Items), PageInfo: pageInfo(page, value(after))}, err
	})
}

func (r entity) findRanking(ctx context.Context, reps []*graph.RankingRepresentation) ([]*graph.Ranking, error) {
	name := func(rep *graph.RankingRepresentation) string { return value(rep.Name) }
	boards, err := batch.All(ctx, reps, onBoards(r.root, name, func(state kv.Reader, rep *graph.RankingRepresentation, now engine.Instant) (*rankings.Board, error) {
		return rankings.Find(state, name(rep), now), nil
	}))
	return wrapBoards(boards), err
}

func (r ranking) Top(ctx context.Context, b *graph.Ranking, first int32, after *string) (*graph.RankingEntryConnection, error) {
	return batch.Load(ctx, b.Cohort, relation{field: "top", first: first, after: value(after)},
		onBoards(r.root, boardName, func(state kv.Reader, b *rankings.Board, _ engine.Instant) (*graph.RankingEntryConnection, error) {
			page, err := b.Top(state, int(first), value(after))
			return &graph.RankingEntryConnection{Nodes: page.Items, PageInfo: pageInfo(page, value(after))}, err
		}))
}

func (r ranking) Score(ctx context.Context, b *graph.Ranking, member string) (*int64, error) {
	return batch.Load(ctx, b.Cohort, relation{field: "score", of: member},
		onBoards(r.root, boardName, func(state kv.Reader, b *rankings.Board, _ engine.Instant) (*int64, error) {
			return b.Score(state, member), nil
		}))
}

func (r ranking) Votes(ctx context.Context, b *graph.Ranking, named *string, first int32) ([]*rankings.Cast, error) {
	voter, err := voterOf(ctx, named)
	if err != nil {
		return nil, err
	}
	return batch.Load(ctx, b.Cohort, relation{field: "votes", of: voter, first: first},
		onBoards(r.root, boardName, func(state kv.Reader, b *rankings.Board, _ engine.Instant) ([]*rankings.Cast, error) {
			return b.Votes(state, voter, int(first))
		}))
}

// voterOf has an account be its own voter, and every other caller name one.
func voterOf(ctx context.Context, named *string) (string, error) {
	switch caller := session(ctx).Caller(); {
	case named == nil && caller.Account == "" && caller.May(access.Partly(rankings.ReadScope(""))):
		return "", fault.New(fault.BadInput, "name a voter: only an account is its own")
	case named == nil || caller.Account == "" || *named == caller.Account || caller.May(access.Admin):
		return cmp.Or(value(named), caller.Account), nil
	default:
		return "", fault.New(fault.Forbidden, "an account is its own voter: leave voter out")
	}
}

func memberName(board, member string) rankings.MemberName {
	return rankings.MemberName{BoardName: rankings.BoardName{Board: board}, Member: member}
}

func (mutation) PutRanking(ctx context.Context, name string, ttl *time.Duration, voting *rankings.Voting) (*graph.Ranking, error) {
	b, err := cluster.Write(ctx, session(ctx), rankings.PutBoard{BoardName: rankings.BoardName{Board: name}, TTL: ttl, Voting: voting})
	return wrapBoards([]*rankings.Board{b})[0], err
}

func toAddScore(in graph.ScoreInput) rankings.AddScore {
	return rankings.AddScore{MemberName: memberName(in.Board, in.Member), By: in.By}
}

func (mutation) AddToScore(ctx context.Context, in graph.ScoreInput) (int64, error) {
	return cluster.Write(ctx, session(ctx), toAddScore(in))
}

func toVote(ctx context.Context, in graph.VoteInput) (rankings.Vote, error) {
	voter, err := voterOf(ctx, in.Voter)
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
	batches, err := follow(ctx, need, nil, rankings.Kind, func(change *feed.Change) bool { return change.Needs == need })
	if err = cmp.Or(err, paging.CheckFirst(int(first))); err != nil {
		return nil, err
	}
	return stream(ctx, whenDifferent(ctx, batches, need, func(state kv.Reader) ([]*rankings.Standing, error) {
		page, err := rankings.Find(state, name, engine.At(session(ctx).Now())).Top(state, int(first), "")
		return page.Items, err
	}, func(a, b *rankings.Standing) bool { return *a == *b }), asIs), nil
}
