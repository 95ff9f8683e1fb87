package resolvers

import (
	"context"
	"strings"

	"github.com/graft/graft/cluster"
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

// readDirectory is cluster.Read for the caller's view of the accounts. The read needs only a token, because the
// Directory checks for each record what the caller may see.
func readDirectory[V any](ctx context.Context, read func(accounts.Directory) (V, error)) (V, error) {
	s := session(ctx)
	return cluster.Read(ctx, s, access.Token, func(state kv.Reader) (V, error) {
		return read(accounts.Read(state, s.Caller(), s.Now()))
	})
}

// directoryFetch returns a dataloader's fetch function. That function calls read for each record of a batch, all in
// one view of the state.
func directoryFetch[T, V any](r *root, read func(accounts.Directory, T) (V, error)) batch.Fetch[T, V] {
	return func(ctx context.Context, records []T) ([]V, error) {
		r.Batches.Inc()
		return readDirectory(ctx, func(d accounts.Directory) ([]V, error) {
			return tryMapSlice(records, func(record T) (V, error) { return read(d, record) })
		})
	}
}

func wrapAccount(account *accounts.Account) *graph.Account {
	if account == nil {
		return nil
	}
	return &graph.Account{Account: account}
}

// accountResult wraps the result of a read that returns one account.
func accountResult(account *accounts.Account, err error) (*graph.Account, error) {
	return wrapAccount(account), err
}

func accountByID(d accounts.Directory, id string) (*graph.Account, error) {
	return accountResult(d.Account(id))
}

func (query) Account(ctx context.Context, id string) (*graph.Account, error) {
	return readDirectory(ctx, func(d accounts.Directory) (*graph.Account, error) {
		return accountByID(d, id)
	})
}

func (query) Me(ctx context.Context) (*graph.Account, error) {
	return accountResult(accountsvc.OwnAccount(ctx, session(ctx)))
}

func (r query) AccountsByID(ctx context.Context, ids []string) ([]*graph.Account, error) {
	if err := paging.CheckFirst(len(ids)); err != nil {
		return nil, fault.New(fault.LimitExceeded, "ids may name at most 10000 accounts: ask in parts")
	}
	fetch := directoryFetch(r.root, accountByID)
	return fetch(ctx, ids)
}

func (r entity) findAccounts(ctx context.Context, keys []*graph.AccountRepresentation) ([]*graph.Account, error) {
	ids := mapSlice(keys, func(key *graph.AccountRepresentation) string { return orZero(key.ID) })
	return batch.All(ctx, ids, directoryFetch(r.root, accountByID))
}

func (query) AccountByLogin(ctx context.Context, tenant, login string) (*graph.Account, error) {
	medium, address, err := accountsvc.ParseLogin(login)
	if err != nil {
		return nil, err
	}
	return readDirectory(ctx, func(d accounts.Directory) (*graph.Account, error) {
		return accountResult(d.ByAddress(tenant, medium, address))
	})
}

func (query) AccountByIdentity(ctx context.Context, tenant string, identity accounts.Identity) (*graph.Account, error) {
	return readDirectory(ctx, func(d accounts.Directory) (*graph.Account, error) {
		return accountResult(d.ByIdentity(tenant, identity))
	})
}

func (r query) Accounts(
	ctx context.Context, tenant string, words *string, first int32, after *string,
) (*graph.AccountConnection, error) {
	cursor, err := session(ctx).Authorize(ctx, accounts.ReadScope(tenant))
	if err != nil {
		return nil, err
	}

	var hits *search.Hits
	if text := orZero(words); strings.TrimSpace(text) != "" {
		sections := accounts.SearchSections(session(ctx).Caller(), tenant)
		hits, err = r.AccountIndex.Search(ctx, cursor, accountsvc.SearchWords(text), sections...)
		if err != nil {
			return nil, err
		}
	}

	return readDirectory(ctx, func(d accounts.Directory) (*graph.AccountConnection, error) {
		page, total, err := d.List(tenant, hits, int(first), orZero(after))
		return &graph.AccountConnection{
			Nodes:      mapSlice(page.Items, wrapAccount),
			PageInfo:   pageInfo(page, orZero(after)),
			TotalCount: total,
		}, err
	})
}

func (subscription) AccountChanged(
	ctx context.Context, after *feed.Cursor, tenant *string,
) (<-chan *graph.AccountChangeBatch, error) {
	need := access.Partly(accounts.ReadScope(""))
	if tenant != nil {
		need = accounts.ReadScope(*tenant)
	}
	// change.Needs is the scope for reading the change, so it identifies the account's tenant.
	batches, err := follow(ctx, need, after, accounts.Kind, func(change *feed.Change) bool {
		return tenant == nil || change.Needs == need
	})
	if err != nil {
		return nil, err
	}
	return stream(ctx, batches, wrapAccountChanges), nil
}

func wrapAccountChanges(b feed.Batch) *graph.AccountChangeBatch {
	ids := batch.Of(mapSlice(b.Changes, func(change *feed.Change) string { return change.Key }))
	changes := make([]*graph.AccountChange, len(b.Changes))
	for i, change := range b.Changes {
		changes[i] = &graph.AccountChange{Summary: accounts.SummaryOf(change), Op: change.Op, Cohort: ids[i]}
	}
	return &graph.AccountChangeBatch{Cursor: b.Cursor, Changes: changes}
}

func (r accountChange) Account(ctx context.Context, change *graph.AccountChange) (*graph.Account, error) {
	return batch.Load(ctx, change.Cohort, relation{field: "account"}, directoryFetch(r.root, accountByID))
}
