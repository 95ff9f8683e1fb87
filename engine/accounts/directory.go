package accounts

import (
	"cmp"
	"iter"
	"slices"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/paging"
	"github.com/graft/graft/engine/search"
)

const (
	byID    paging.Order = "account:"
	byKeyID paging.Order = "key:"
)

// Directory reads accounts, sessions, API keys and tenants for one caller. It returns only what that caller may see.
type Directory struct {
	r      kv.Reader
	caller access.Caller
	now    engine.Instant
}

// Read returns a caller's Directory. The Directory may be used for as long as r is valid.
func Read(r kv.Reader, caller access.Caller, now time.Time) Directory {
	return Directory{r: r, caller: caller, now: engine.At(now)}
}

// Account returns an account. It returns nil if there is none, or if the caller may not read the account's tenant.
// An account may always read itself.
func (d Directory) Account(id string) (*Account, error) {
	isSelf := id == d.caller.Account && id != ""
	if !isSelf {
		if err := d.caller.Check(access.Partly(ReadScope(""))); err != nil {
			return nil, err
		}
	}
	a := loadAccount(d.r, id, d.now)
	if a == nil {
		return nil, nil
	}
	if !isSelf && !d.caller.May(ReadScope(a.Tenant)) {
		return nil, nil
	}
	return mask(d.caller, a), nil
}

// ByAddress returns the account with the given address, or nil. The address must be normalised.
func (d Directory) ByAddress(tenant string, medium Medium, address string) (*Account, error) {
	return d.byLogin(tenant, medium.field(), LoginOf(address))
}

// ByIdentity returns the account that an identity is linked to, or nil.
func (d Directory) ByIdentity(tenant string, identity Identity) (*Account, error) {
	return d.byLogin(tenant, identitiesField, identity.login())
}

func (d Directory) byLogin(tenant string, field Field, login Login) (*Account, error) {
	if err := d.caller.Check(ReadScope(tenant)); err != nil {
		return nil, err
	}
	if err := checkVisible(d.caller, field); err != nil {
		return nil, err
	}
	return d.Account(idByLogin(d.r, tenant, login))
}

// List returns a page of a tenant's accounts, sorted by id, and the total across all pages. If hits is not nil, it is
// the result of a search, and only the accounts in it are listed and counted.
func (d Directory) List(
	tenant string, hits *search.Hits, first int, after string,
) (page paging.Page[*Account], total int64, err error) {
	if err := d.caller.Check(ReadScope(tenant)); err != nil {
		return page, 0, err
	}
	if _, err := NeedTenant(d.r, tenant); err != nil {
		return page, 0, err
	}
	from, err := byID.Start(first, after)
	if err != nil {
		return page, 0, err
	}

	ids := keysOf(d.r.Scan(membersKey+keyPart(tenant), from))
	total = int64(kv.Counter(d.r, countsKey+tenant))
	if hits != nil {
		ids = paging.Sorted(hits.Elsewhere, from)
		total = int64(len(hits.Elsewhere))
	}
	for id := range ids {
		a := loadAccount(d.r, id, d.now)
		if a == nil || a.Tenant != tenant { // the search index is newer or older than this view of the state
			continue
		}
		size := len(d.r.Get(accountsKey + id))
		added := page.Add(mask(d.caller, a), byID.Cursor(id), size, first)
		if !added {
			break
		}
	}
	return page, total, nil
}

func keysOf(pairs iter.Seq2[string, []byte]) iter.Seq[string] {
	return func(yield func(string) bool) {
		pairs(func(key string, _ []byte) bool { return yield(key) })
	}
}

// Sessions returns an account's valid sessions, the most recently refreshed first.
func (d Directory) Sessions(id string) ([]*Session, error) {
	a, err := d.Account(id)
	if err != nil {
		return nil, err
	}
	if a == nil {
		return nil, errNoAccount
	}
	if id != d.caller.Account {
		if err := checkVisible(d.caller, securityField); err != nil {
			return nil, err
		}
	}

	invalid := func(s *Session) bool { return !isLive(s, d.now) || s.Via.load(d.r, a.Tenant) == nil }
	return slices.DeleteFunc(sessionsOf(d.r, id), invalid), nil
}

// Keys returns a page of the API keys that the caller may manage, oldest first. If account is not empty, only that
// account's keys are listed.
func (d Directory) Keys(account string, first int, after string) (page paging.Page[*Key], err error) {
	if err := checkMayManageKeys(d.caller); err != nil {
		return page, err
	}
	from, err := byKeyID.Start(first, after)
	if err != nil {
		return page, err
	}

	isStaff := d.caller.May(access.Partly(WriteScope("")))
	if !isStaff && account == "" {
		account = d.caller.Account
	}
	prefix := keysKey
	if account != "" {
		prefix = keyOwnersKey + accountOwner(account)
	}
	for id := range d.r.Scan(prefix, from) {
		key := loadLive[Key](d.r, keysKey+id, d.now)
		if key == nil || !key.managedBy(d.caller) {
			continue
		}
		added := page.Add(key, byKeyID.Cursor(id), 0, first)
		if !added {
			break
		}
	}
	return page, nil
}

// Tenant returns a tenant, or nil.
func (d Directory) Tenant(name string) (*Tenant, error) {
	if err := d.caller.Check(ReadScope(name)); err != nil {
		return nil, err
	}
	return LoadTenant(d.r, name), nil
}

// Tenants returns the tenants whose accounts the caller may read, sorted by name.
func (d Directory) Tenants() ([]*Tenant, error) {
	if err := d.caller.Check(access.Partly(ReadScope(""))); err != nil {
		return nil, err
	}
	tenants := kv.DecodeAll[Tenant](d.r, tenantsKey)
	if d.r.Get(tenantsKey+DefaultTenant) == nil { // the default tenant is stored only once it has been changed
		tenants = append(tenants, newTenant(DefaultTenant))
		slices.SortFunc(tenants, func(a, b *Tenant) int { return cmp.Compare(a.Name, b.Name) })
	}
	unreadable := func(t *Tenant) bool { return !d.caller.May(ReadScope(t.Name)) }
	return slices.DeleteFunc(tenants, unreadable), nil
}

// Clients returns a tenant's clients, sorted by name.
func (d Directory) Clients(t *Tenant) ([]*Client, error) {
	if err := d.caller.Check(ReadScope(t.Name)); err != nil {
		return nil, err
	}
	return kv.DecodeAll[Client](d.r, clientsKey+keyPart(t.Name)), nil
}

// UseCases returns a tenant's use cases, sorted by name.
func (d Directory) UseCases(t *Tenant) ([]*UseCase, error) {
	if err := d.caller.Check(ReadScope(t.Name)); err != nil {
		return nil, err
	}
	return kv.DecodeAll[UseCase](d.r, useCasesKey+keyPart(t.Name)), nil
}
