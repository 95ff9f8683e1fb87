package accounts

import (
	"slices"
	"strings"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

// Right is what it takes to do something to an account. Staff are callers who may write its tenant's accounts.
type Right int

const (
	// Self lets the account itself do it, beside staff.
	Self Right = 1 << iota
	// Control is for what could take the account over. Staff must then hold all its scopes. Without it,
	// they must only be admins if the account is one.
	Control
)

var errNoAccount = fault.New(fault.NotFound, "there is no account with this id")

// Permit returns an account, with nothing hidden, if the caller has the right and sees the fields.
func Permit(r kv.Getter, caller access.Caller, id string, now engine.Instant, right Right, fields ...Field) (*Account, error) {
	self := right&Self != 0 && caller.Account == id && id != ""
	if err := caller.Check(access.Partly(WriteScope(""))); err != nil && !self {
		return nil, err
	}
	a := loadAccount(r, id, now)
	if a == nil || !self && !caller.May(ReadScope(a.Tenant)) {
		return nil, errNoAccount
	}
	if self {
		return a, mustSee(caller, slices.DeleteFunc(fields, func(f Field) bool { return f == securityField })...)
	}
	if err := caller.Check(WriteScope(a.Tenant)); err != nil {
		return nil, err
	}
	if key := kv.Load[Key](r, keysKey+caller.Key); right&Control != 0 && (caller.Account == id || key != nil && key.Account == id) {
		return nil, fault.New(fault.Forbidden, "staff cannot do this to their own account: ask someone else")
	}
	if lacks := caller.Lacks(a.held()); lacks != "" && (right&Control != 0 || slices.Contains(a.Scopes, access.Admin)) {
		return nil, fault.New(fault.Forbidden, "this account holds a scope that %s does not: ask someone who holds all of its scopes", caller.Name)
	}
	return a, mustSee(caller, fields...)
}

// Target names the account that a command changes.
type Target struct {
	forHolders
	ID string `cbor:"1,keyasint"`
}

// Validate implements engine.Command.
func (t Target) Validate() error {
	if checkID(t.ID) != nil {
		return errNoAccount
	}
	return nil
}

// edit has change alter the account, if the caller has the right and sees the fields.
func (t Target) edit(tx *engine.Tx, right Right, fields []Field, change func(*Account) error) (engine.None, error) {
	a, err := Permit(tx, tx.Caller(), t.ID, tx.Instant(), right, fields...)
	if err == nil {
		err = change(a)
	}
	if err == nil {
		err = checkLogins(tx, a)
	}
	if err == nil {
		save(tx, kv.Load[Account](tx, accountsKey+t.ID), a)
	}
	return engine.None{}, err
}

// checkGrant reports whether a caller may give scopes to a holder. The holder's tenant is empty if it
// has none, and so is its client.
func checkGrant(caller access.Caller, scopes []access.Scope, tenant, client string) error {
	held := scopes
	if tenant != "" {
		if held = access.Confine(scopes, domain, tenant); len(held) < len(scopes) {
			return fault.New(fault.BadInput, "a scope for another tenant's accounts cannot be held in the tenant %s", tenant)
		}
	}
	if lacks := caller.Lacks(held); lacks != "" {
		return fault.New(fault.Forbidden, "%s cannot grant %s, which it does not hold", caller.Name, lacks)
	}
	if caller.Hidden != nil && client != caller.Client && slices.ContainsFunc(scopes, reachesAccounts) {
		return fault.New(fault.Forbidden, "the client %s does not see %s, and so cannot let others read accounts", caller.Client, strings.Join(caller.Hidden, ", "))
	}
	return nil
}

func reachesAccounts(s access.Scope) bool { return s == access.Admin || s.Domain() == domain }
