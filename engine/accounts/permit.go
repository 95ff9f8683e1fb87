package accounts

import (
	"slices"
	"strings"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

// Right is a set of flags that says who may do an operation on an account. With no flag, only staff may: the
// callers who may write the accounts of its tenant.
type Right int

const (
	// Self also lets the account do the operation on itself.
	Self Right = 1 << iota
	// Control marks an operation that could be used to take the account over. Staff must then hold all the
	// account's scopes. Without Control, that requirement applies only if the account is an admin.
	Control
)

var errNoAccount = fault.New(fault.NotFound, "there is no account with this id")

// Permit checks that the caller may act on an account under the flags in right, and may see the given fields.
// It returns the account with no field hidden.
func Permit(
	r kv.Getter, caller access.Caller, id string, now engine.Instant, right Right, fields ...Field,
) (*Account, error) {
	asSelf := right&Self != 0 && caller.Account == id && id != ""
	if !asSelf {
		if err := caller.Check(access.Partly(WriteScope(""))); err != nil {
			return nil, err
		}
	}
	a := loadAccount(r, id, now)
	if a == nil {
		return nil, errNoAccount
	}

	if asSelf {
		// An account may manage its own password and sessions even if its client's template hides them.
		fields = slices.DeleteFunc(fields, func(f Field) bool { return f == securityField })
		return a, checkVisible(caller, fields...)
	}
	if err := checkStaff(r, caller, a, right); err != nil {
		return nil, err
	}
	return a, checkVisible(caller, fields...)
}

// checkStaff checks that the caller may act on an account as a member of staff, under the flags in right.
func checkStaff(r kv.Getter, caller access.Caller, a *Account, right Right) error {
	if !caller.May(ReadScope(a.Tenant)) {
		return errNoAccount // the caller must not learn which ids exist in another tenant
	}
	if err := caller.Check(WriteScope(a.Tenant)); err != nil {
		return err
	}

	// Acting as staff must not be a way around giving one's own current password.
	needsControl := right&Control != 0
	key := kv.Load[Key](r, keysKey+caller.Key)
	isOwnAccount := caller.Account == a.ID || (key != nil && key.Account == a.ID)
	if needsControl && isOwnAccount {
		return fault.New(fault.Forbidden, "staff cannot do this to their own account: ask someone else")
	}

	needsAllScopes := needsControl || slices.Contains(a.Scopes, access.Admin)
	if needsAllScopes && caller.Lacks(a.effectiveScopes()) != "" {
		return fault.New(fault.Forbidden,
			"this account holds a scope that %s does not: ask someone who holds all of its scopes", caller.Name)
	}
	return nil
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

// editAccount checks the caller's permission with Permit, calls change to alter the account, and saves the result.
func (t Target) editAccount(
	tx *engine.Tx, right Right, fields []Field, change func(*Account) error,
) (engine.None, error) {
	a, err := Permit(tx, tx.Caller(), t.ID, tx.Instant(), right, fields...)
	if err != nil {
		return engine.None{}, err
	}
	if err := change(a); err != nil {
		return engine.None{}, err
	}
	if err := checkLogins(tx, a); err != nil {
		return engine.None{}, err
	}
	before := kv.Load[Account](tx, accountsKey+t.ID)
	saveAccount(tx, before, a)
	return engine.None{}, nil
}

// checkGrant checks that a caller may give scopes to an account or an API key. tenant and client are the
// recipient's. Each is empty if the recipient has none.
func checkGrant(caller access.Caller, scopes []access.Scope, tenant, client string) error {
	effective := scopes
	if tenant != "" {
		effective = access.Confine(scopes, domain, tenant)
		if len(effective) < len(scopes) {
			return fault.New(fault.BadInput,
				"a scope for another tenant's accounts cannot be held in the tenant %s", tenant)
		}
	}
	if missing := caller.Lacks(effective); missing != "" {
		return fault.New(fault.Forbidden, "%s cannot grant %s, which it does not hold", caller.Name, missing)
	}

	// A recipient outside the caller's client would see the fields that the client's template hides.
	escapesTemplate := caller.Hidden != nil && client != caller.Client
	if escapesTemplate && slices.ContainsFunc(scopes, reachesAccounts) {
		return fault.New(fault.Forbidden, "the client %s does not see %s, and so cannot let others read accounts",
			caller.Client, strings.Join(caller.Hidden, ", "))
	}
	return nil
}

// reachesAccounts reports whether a scope gives any access to accounts.
func reachesAccounts(s access.Scope) bool { return s == access.Admin || s.Domain() == domain }
