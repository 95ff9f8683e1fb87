// Package rankingsvc holds the permission rules of rankings that apply outside the state machine: in whose name a
// caller may vote (Voter), and which boards a caller may read (ReadEach). The boards themselves are in
// engine/rankings.
package rankingsvc

import (
	"cmp"
	"context"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/rankings"
)

// AnyBoard returns a requirement that a caller meets if it may read at least one board.
func AnyBoard() access.Scope { return access.Partly(rankings.ReadScope("")) }

// Voter returns the voter in whose name a caller casts or reads votes. named is the voter in the request, or nil.
//
// An account votes as itself, and may name another voter only if it is an admin. Any other caller must name a voter.
func Voter(caller access.Caller, named *string) (string, error) {
	isAccount := caller.Account != ""
	if named == nil {
		// A caller with no scope for rankings passes here, so that the read or write reports the missing scope.
		if !isAccount && caller.May(AnyBoard()) {
			return "", fault.New(fault.BadInput, "name a voter: only an account is its own")
		}
		return caller.Account, nil
	}
	if isAccount && *named != caller.Account && !caller.May(access.Admin) {
		return "", fault.New(fault.Forbidden, "an account is its own voter: leave voter out")
	}
	return cmp.Or(*named, caller.Account), nil
}

// ReadEach calls read for each record, all in one view of the state, and returns the results in order. boardOf names a
// record's board. ReadEach fails unless the caller may read all those boards.
func ReadEach[T, V any](
	ctx context.Context, session *cluster.Session, records []T,
	boardOf func(T) string, read func(state kv.Reader, record T) (V, error),
) ([]V, error) {
	return cluster.Read(ctx, session, AnyBoard(), func(state kv.Reader) ([]V, error) {
		results := make([]V, len(records))
		for i, record := range records {
			if err := session.Caller().Check(rankings.ReadScope(boardOf(record))); err != nil {
				return nil, err
			}
			result, err := read(state, record)
			if err != nil {
				return nil, err
			}
			results[i] = result
		}
		return results, nil
	})
}
