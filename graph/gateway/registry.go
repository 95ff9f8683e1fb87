package gateway

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"slices"

	"golang.org/x/sync/errgroup"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/subgraphs"
	"github.com/graft/graft/graph/gateway/internal/compose"
	"github.com/graft/graft/internal/encoding/codec"
)

// Admin changes the registry for one caller.
type Admin struct {
	Gateway *Gateway
	Session *cluster.Session
	DryRun  bool
}

// Version returns one of the registry, or the current one for nil.
func (a Admin) Version(ctx context.Context, version *int64) (registry *subgraphs.Registry, _ error) {
	err := a.Session.Read(ctx, access.Admin, func(r kv.Reader) error {
		if version == nil {
			registry = a.Gateway.currentRegistry(r)
		} else if registry = subgraphs.Find(r, *version); *version == 0 {
			registry = a.Gateway.firstRegistry()
		} else if registry == nil {
			return fault.New(fault.NotFound, "there is no version %d of the subgraphs, or it is no longer kept", *version)
		}
		return nil
	})
	return registry, err
}

// Change stores what edit makes of the current version, if that composes and differs. If another change comes
// between, it starts again.
func (a Admin) Change(ctx context.Context, edit func(*subgraphs.Registry) error) (*Result, error) {
	for try := 1; ; try++ {
		if err := a.Session.AuthorizeLatest(ctx, access.Admin); err != nil {
			return nil, err
		}
		before := a.Gateway.supergraph()
		next := *before.Registry
		next.Subgraphs = slices.Clone(next.Subgraphs)
		if err := edit(&next); err != nil {
			return nil, err
		}
		if len(next.Subgraphs) > maxSubgraphs {
			return nil, fault.New(fault.LimitExceeded, "there may be %d subgraphs", maxSubgraphs)
		}
		slices.SortFunc(next.Subgraphs, func(a, b *subgraphs.Subgraph) int { return cmp.Compare(a.Name, b.Name) })
		next.Version, next.At, next.Author = before.Version, before.At, before.Author
		composed, problems := a.Gateway.compose(&next)
		if composed == nil {
			return &Result{Errors: problems, Version: before.Version}, nil
		}
		result := &Result{OK: true, BreakingChanges: compose.Breaks(before.API, composed.API), Version: before.Version}
		if a.DryRun || bytes.Equal(codec.Encode(next), codec.Encode(before.Registry)) {
			return result, nil
		}
		var err error
		if result.Version, err = cluster.Write(ctx, a.Session, subgraphs.Put{Registry: next}); fault.CodeOf(err) != fault.Conflict || try == 20 {
			return result, err
		}
	}
}

// Put adds or replaces subgraphs, and with replace removes all others.
func (a Admin) Put(ctx context.Context, given []*Settings, replace bool) (*Result, error) {
	current, err := a.Version(ctx, nil)
	if len(given) > maxSubgraphs {
		err = cmp.Or(err, fault.New(fault.LimitExceeded, "there may be %d subgraphs", maxSubgraphs))
	}
	var added subgraphs.Registry
	for i := 0; i < len(given) && err == nil; i++ {
		var record *subgraphs.Subgraph
		if record, err = a.Gateway.record(ctx, given[i]); err == nil && added.Named(record.Name) != nil {
			err = fault.New(fault.BadInput, "the subgraph %s is given twice", record.Name)
		}
		added.Subgraphs = append(added.Subgraphs, record)
	}
	if err != nil {
		return nil, err
	}
	return a.store(ctx, current, added, replace)
}

// Reload fetches the SDL of some subgraphs again, or for nil of all that gave their own.
func (a Admin) Reload(ctx context.Context, names []string) (*Result, error) {
	current, err := a.Version(ctx, nil)
	if err != nil {
		return nil, err
	}
	var reloaded subgraphs.Registry
	for _, s := range current.Subgraphs {
		if names == nil && s.Fetched || slices.Contains(names, s.Name) {
			s.Fetched, reloaded.Subgraphs = true, append(reloaded.Subgraphs, s)
		}
	}
	if err := need(current, names); err != nil {
		return nil, err
	}
	return a.store(ctx, current, reloaded, false)
}

func (a Admin) store(ctx context.Context, current *subgraphs.Registry, added subgraphs.Registry, replace bool) (*Result, error) {
	problems := make([]string, len(added.Subgraphs))
	var fetches errgroup.Group
	fetches.SetLimit(16)
	for i, s := range added.Subgraphs {
		fetches.Go(func() error {
			if s.Fetched {
				if err := a.Gateway.fetchSDL(ctx, s, a.Session.Caller()); err != nil {
					problems[i] = fmt.Sprintf("the SDL of subgraph %s cannot be fetched: %v", s.Name, err)
				}
			}
			return nil
		})
	}
	_ = fetches.Wait() // they return none
	if problems = slices.DeleteFunc(problems, func(problem string) bool { return problem == "" }); len(problems) > 0 {
		return &Result{Errors: problems, Version: current.Version}, nil
	}
	return a.Change(ctx, func(r *subgraphs.Registry) error {
		r.Subgraphs = append(slices.DeleteFunc(r.Subgraphs, func(s *subgraphs.Subgraph) bool { return replace || added.Named(s.Name) != nil }), added.Subgraphs...)
		return nil
	})
}

// Remove removes subgraphs.
func (a Admin) Remove(ctx context.Context, names []string) (*Result, error) {
	return a.Change(ctx, func(r *subgraphs.Registry) error {
		err := need(r, names)
		r.Subgraphs = slices.DeleteFunc(r.Subgraphs, func(s *subgraphs.Subgraph) bool { return slices.Contains(names, s.Name) })
		return err
	})
}

func need(r *subgraphs.Registry, names []string) error {
	for _, name := range names {
		if r.Named(name) == nil {
			return fault.New(fault.NotFound, "there is no subgraph %s", fault.Quote(name))
		}
	}
	return nil
}
