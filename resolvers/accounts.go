package resolvers

import (
	"context"
	"strings"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/accounts"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/paging"
	"github.com/graft/graft/engine/search"
	"github.com/graft/graft/graph"
	"github.com/graft/graft/internal/base/batch"
	"github.com/graft/graft/internal/service/accountsvc"
)

// lookUp runs fn on the caller's Directory, which checks what they may see, in one short view.
func lookUp[V any](ctx context.Context, fn func(accounts.Directory) (V, error)) (v V, err error) {
	s := session(ctx)
	err = s.Read(ctx, access.Token, func(r kv.Reader) error {
		v, err = fn(accounts.Read(r, s.Caller(), s.Now()))
		return err
	})
	return v, err
}

// lookUpEach returns the fetch of a dataloader, which looks all its records up in one view.
func lookUpEach[T, V any](r *root, fn func(accounts.Directory, T) (V, error)) batch.Fetch[T, V] {
	return func(ctx context.Context, records []T) ([]V, error) {
		r.Batches.Inc()
		return lookUp(ctx, func(d accounts.Directory) ([]V, error) {
			return tryEach(records, func(record T) (V, error) { return fn(d, record) })
		})
	}
}

func wrapAccount(a *accounts.Account) *graph.Account {
	if a == nil {
		return nil
	}
	return &graph.Account{Account: a}
}

func oneAccount(a *accounts.Account, err error) (*graph.Account, error) { return wrapAccount(a), err }

func accountByID(d accounts.Directory, id string) (*graph.Account, error) {
	return oneAccount(d.Account(id))
}

func (query) Account(ctx context.Context, id string) (*graph.Account, error) {
	return lookUp(ctx, func(d accounts.Directory) (*graph.Account, error) { return accountByID(d, id) })
}

func (r query) Me(ctx context.Context) (*graph.Account, error) {
	if id := session(ctx).Caller().Account; id != "" {
		return r.Account(ctx, id)
	}
	return nil, nil
}

func (r query) AccountsByID(ctx context.Context, ids []string) ([]*graph.Account, error) {
	if err := paging.CheckFirst(len(ids)); err != nil {
		return nil, fault.New(fault.LimitExceeded, "ids may name at most 10000 accounts: ask in parts")
	}
	return lookUpEach(r.root, accountByID)(ctx, ids)
}

func (r entity) findAccount(ctx context.Context, reps []*graph.AccountRepresentation) ([]*graph.Account, error) {
	return batch.All(ctx, each(reps, func(rep *graph.AccountRepresentation) string { return value(rep.ID) }), lookUpEach(r.root, accountByID))
}

func (query) AccountByLogin(ctx context.Context, tenant, login string) (*graph.Account, error) {
	medium, address, err := accountsvc.ParseLogin(login)
	if err != nil {
		return nil, err
	}
	return oneAccount(lookUp(ctx, func(d accounts.Directory) (*accounts.Account, error) { return d.ByAddress(tenant, medium, address) }))
}

func (query) AccountByIdentity(ctx context.Context, tenant string, who accounts.Identity) (*graph.Account, error) {
	return oneAccount(lookUp(ctx, func(d accounts.Directory) (*accounts.Account, error) { return d.ByIdentity(tenant, who) }))
}

func (r query) Accounts(ctx context.Context, tenant string, words *string, first int32, after *string) (*graph.AccountConnection, error) {
	cursor, err := session(ctx).Authorize(ctx, accounts.ReadScope(tenant))
	var hits *search.Hits
	if text := value(words); err == nil && strings.TrimSpace(text) != "" {
		hits, err = r.AccountIndex.Search(ctx, cursor, accountsvc.SearchWords(text), accounts.SearchSections(session(ctx).Caller(), tenant)...)
	}
	if err != nil {
		return nil, err
	}
	return lookUp(ctx, func(d accounts.Directory) (*graph.AccountConnection, error) {
		page, total, err := d.List(tenant, hits, int(first), value(after))
		return &graph.AccountConnection{Nodes: each(page.Items, wrapAccount), PageInfo: pageInfo(page, value(after)), TotalCount: total}, err
	})
}

func (subscription) AccountChanged(ctx context.Context, after *feed.Cursor, tenant *string) (<-chan *graph.AccountChangeBatch, error) {
	need := access.Partly(accounts.ReadScope(""))
	if tenant != nil {
		need = accounts.ReadScope(*tenant)
	}
	batches, err := follow(ctx, need, after, accounts.Kind, func(change *feed.Change) bool {
		return tenant == nil || change.Needs == need
	})
	if err != nil {
		return nil, err
	}
	return stream(ctx, batches, func(b feed.Batch) *graph.AccountChangeBatch {
		changes := make([]*graph.AccountChange, len(b.Changes))
		for i, member := range batch.Of(each(b.Changes, func(c *feed.Change) string { return c.Key })) {
			changes[i] = &graph.AccountChange{Summary: accounts.SummaryOf(b.Changes[i]), Op: b.Changes[i].Op, Cohort: member}
		}
		return &graph.AccountChangeBatch{Cursor: b.Cursor, Changes: changes}
	}), nil
}

func (r accountChange) Account(ctx context.Context, c *graph.AccountChange) (*graph.Account, error) {
	return batch.Load(ctx, c.Cohort, relation{field: "account"}, lookUpEach(r.root, accountByID))
}
