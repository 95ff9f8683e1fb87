package feedsvc

import (
	"context"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/propagation"
	"github.com/graft/graft/internal/encoding/where"
)

// GroupSelection says which changes a consumer group is to get, in the form in which a request states it.
type GroupSelection struct {
	// Kinds is nil for all kinds.
	Kinds     []feed.Kind
	KeyPrefix string
	// Where is nil if there is no filter.
	Where *where.Input
}

// PutGroup creates or updates a consumer group. It fills in the command's Selection.
//
// The caller needs the scope for the group, and must also be allowed to read every change that the group could select.
// That is because the group's lag reveals how many such changes there are.
func PutGroup(
	ctx context.Context, session *cluster.Session, command propagation.PutGroup, selection GroupSelection,
) (*propagation.Group, error) {
	if _, err := session.Authorize(ctx, command.Needs()); err != nil {
		return nil, err
	}

	selector, err := Select(selection.Kinds, selection.KeyPrefix, selection.Where)
	if err != nil {
		return nil, err
	}
	if selection.Kinds != nil && len(selection.Kinds) == 0 {
		return nil, fault.New(fault.BadInput, "kinds is empty: leave it out for all")
	}
	if err := selector.Permit(session.Caller()); err != nil {
		return nil, err
	}

	command.Selection = selector.Selection
	return cluster.Write(ctx, session, command)
}
