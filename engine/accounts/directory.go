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

// Directory is the domain as one caller may see it.
type Directory struct {
	r      kv.Reader
	caller access.Caller
	now    engine.Instant
}

// Read returns a caller's Directory, which is valid as long as r.
func Read(r kv.Reader, caller access.Caller, now time.Time) Directory {
	return Directory{r: r, caller: caller, now: engine.At(now)}
}

// Account returns an account, or nil if there is none in a tenant that the caller may read. An account
// may always read itself.
func (d Directory) Account(id string) (*Account, error) {
	self := id == d.caller.Account && id != ""
	if !self {
		if err := d.caller.Check(access.Partly(ReadScope(""))); err != nil {
			return nil, err
		}
	}
	a := loadAccount(d.r, id, d.now)
	if a == nil || !self && !d.caller.May(ReadScope(a.Tenant)) {
		return nil, nil
	}
	return mask(d.caller, a), nil
}

// ByAddress returns the account with an address in its normal form, or nil.
func (d Directory) ByAddress(tenant string, medium Medium, address string) (*Account, error) {
	return d.byLogin(tenant, medium.field(), LoginOf(address))
}

// ByIdentity returns the account that an identity is linked to, or nil.
func (d Directory) ByIdentity(tenant string, identity Identity) (*Account, error) {
	return d.byLogin(tenant, identitiesField, identity.login())
}

func (d Directory) byLogin(tenant string, field Field, login Login) (*Account, error) {
	if err := cmp.Or(d.caller.Check(ReadScope(tenant)), mustSee(d.caller, field)); err != nil {
		return nil, err
	}
	return d.Account(idByLogin(d.r, tenant, login))
}

// List returns by id a page of a tenant's accounts, and how many there are. If hits is not nil, it
// takes only those.
func (d Directory) List(tenant string, hits *search.Hits, first int, after string) (page paging.Page[*Account], total int64, err error) {
	from, err := byID.Start(first, after)
	_, missing := NeedTenant(d.r, tenant)
	if err = cmp.Or(d.caller.Check(ReadScope(tenant)), missing, err); err != nil {
		return page, 0, err
	}
	ids, total := keysOf(d.r.Scan(membersKey+part(tenant), from)), int64(kv.Counter(d.r, countsKey+tenant))
	if hits != nil {
		ids, total = paging.Sorted(hits.Elsewhere, from), int64(len(hits.Elsewhere))
	}
	for id := range ids {
		a := loadAccount(d.r, id, d.now)
		if a == nil || a.Tenant != tenant { // the index is ahead of this view, or behind it
			continue
		}
		if !page.Add(mask(d.caller, a), byID.Cursor(id), len(d.r.Get(accountsKey+id)), first) {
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

// Sessions returns an account's sessions, the one that was used last first.
func (d Directory) Sessions(id string) ([]*Session, error) {
	a, err := d.Account(id)
	if err == nil && a == nil {
		err = errNoAccount
	}
	if err == nil && id != d.caller.Account {
		err = mustSee(d.caller, securityField)
	}
	if err != nil {
		return nil, err
	}
	return slices.DeleteFunc(sessionsOf(d.r, id), func(s *Session) bool { return !lasts(s, d.now) || s.Via.rules(d.r, a.Tenant) == nil }), nil
}

// Keys returns, oldest first, a page of the API keys that the caller may manage. If account is set, it
// takes only that one's.
func (d Directory) Keys(account string, first int, after string) (page paging.Page[*Key], err error) {
	from, err := byKeyID.Start(first, after)
	if err = cmp.Or(mayManageKeys(d.caller), err); err != nil {
		return page, err
	}
	if !d.caller.May(access.Partly(WriteScope(""))) {
		account = cmp.Or(account, d.caller.Account)
	}
	prefix := keysKey
	if account != "" {
		prefix = keyOwnersKey + accountOwner(account)
	}
	for id := range d.r.Scan(prefix, from) {
		if key := loadLive[Key](d.r, keysKey+id, d.now); key != nil && key.managedBy(d.caller) && !page.Add(key, byKeyID.Cursor(id), 0, first) {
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

// Tenants returns by name the tenants whose accounts the caller may read.
func (d Directory) Tenants() ([]*Tenant, error) {
	tenants := kv.DecodeAll[Tenant](d.r, tenantsKey)
	if d.r.Get(tenantsKey+DefaultTenant) == nil {
		tenants = append(tenants, newTenant(DefaultTenant))
		slices.SortFunc(tenants, func(a, b *Tenant) int { return cmp.Compare(a.Name, b.Name) })
	}
	return slices.DeleteFunc(tenants, func(t *Tenant) bool { return !d.caller.May(ReadScope(t.Name)) }), d.caller.Check(access.Partly(ReadScope("")))
}

// Clients returns a tenant's clients by name.
func (d Directory) Clients(t *Tenant) ([]*Client, error) {
	return kv.DecodeAll[Client](d.r, clientsKey+part(t.Name)), d.caller.Check(ReadScope(t.Name))
}

// UseCases returns a tenant's use cases by name.
func (d Directory) UseCases(t *Tenant) ([]*UseCase, error) {
	return kv.DecodeAll[UseCase](d.r, useCasesKey+part(t.Name)), d.caller.Check(ReadScope(t.Name))
}
