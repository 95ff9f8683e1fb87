package accounts

import (
	"bytes"
	"slices"
	"strings"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/codec"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// accountLogin is one of an account's logins.
type accountLogin struct {
	login Login
	// noun is what an error message calls the login, such as "phone number".
	noun string
}

// logins returns the logins of the account's contacts, and then those of its identities.
func (a *Account) logins() []accountLogin {
	var logins []accountLogin
	for _, contact := range a.Contacts {
		logins = append(logins, accountLogin{login: LoginOf(contact.Address), noun: contact.Slot.Medium().noun()})
	}
	for _, identity := range a.Identities {
		logins = append(logins, accountLogin{login: identity.login(), noun: "identity"})
	}
	return logins
}

// checkLogins checks that an account has at least one login, and that each of its logins is unique in the tenant.
func checkLogins(r kv.Getter, a *Account) error {
	logins := a.logins()
	if logins == nil {
		return fault.New(fault.BadInput, "an account needs an e-mail address, a phone number or a linked identity")
	}
	for i, entry := range logins {
		if slices.Contains(logins[:i], entry) {
			return fault.New(fault.BadInput, "the same %s is given twice", entry.noun)
		}
		owner := idByLogin(r, a.Tenant, entry.login)
		if owner != "" && owner != a.ID {
			return fault.New(fault.Conflict, "another account of the tenant has this %s", entry.noun)
		}
	}
	return nil
}

// saveAccount stores an account that has passed checkLogins, updates its indexes, and adds the change to the feed.
// before is nil for a new account. alsoChanged names fields whose change may not show in the record, such as a new
// password. If no field has changed, nothing is written.
func saveAccount(tx *engine.Tx, before, after *Account, alsoChanged ...Field) {
	isNew := before == nil
	if isNew {
		before = &Account{Security: &Security{}}
	}
	fields := changedFields(before, after, alsoChanged)
	if fields == nil {
		return
	}

	after.Version++
	after.UpdatedAt = tx.Instant()
	kv.Save(tx, accountsKey+after.ID, after)
	reindexLogins(tx, after.Tenant, after.ID, before.logins(), after.logins())
	if after.Status == TempBlock {
		saveLeased(tx, blocksKey+after.ID, Lease{ExpiresAt: after.BlockedUntil})
	} else if !isNew {
		dropLeased(tx, blocksKey+after.ID)
	}

	change := changeOf(after, feed.Updated)
	change.After = rawjson.MustEncode(Summary{ID: after.ID, Tenant: after.Tenant, Fields: fields})
	if isNew {
		change.Op = feed.Created
		change.Before = nil
		tx.Put(membersKey+keyPart(after.Tenant)+after.ID, nil)
		kv.Add(tx, countsKey+after.Tenant, 1)
	}
	tx.Emit(change)
}

// changeOf returns a change of an account, for the feed. Its Before is the account's Summary, and its After is nil.
func changeOf(a *Account, op feed.Op) feed.Change {
	return feed.Change{
		Kind:   Kind,
		Op:     op,
		Key:    a.ID,
		Needs:  ReadScope(a.Tenant),
		Before: rawjson.MustEncode(Summary{ID: a.ID, Tenant: a.Tenant}),
	}
}

// reindexLogins updates the index that maps logins to account ids, after an account's logins have changed.
func reindexLogins(w kv.Writer, tenant, id string, before, after []accountLogin) {
	for _, entry := range before {
		if !slices.Contains(after, entry) {
			w.Delete(loginKey(tenant, entry.login))
		}
	}
	for _, entry := range after {
		if !slices.Contains(before, entry) {
			w.Put(loginKey(tenant, entry.login), []byte(id))
		}
	}
}

// changedFields returns the lower-case names of the fields that differ, or that alsoChanged lists.
func changedFields(before, after *Account, alsoChanged []Field) (changed []string) {
	contacts := func(a *Account, field Field) []Contact {
		return slices.DeleteFunc(slices.Clone(a.Contacts), func(c Contact) bool { return c.Slot.field() != field })
	}
	sameProfile := func(a, b Profile) bool {
		return a.ID == b.ID && a.Name == b.Name && bytes.Equal(a.Attributes, b.Attributes)
	}
	addUnless := func(field Field, same bool) {
		if !same || slices.Contains(alsoChanged, field) {
			changed = append(changed, strings.ToLower(string(field)))
		}
	}

	addUnless(statusField, before.Status == after.Status && before.BlockedUntil == after.BlockedUntil)
	addUnless(emailField, slices.Equal(contacts(before, emailField), contacts(after, emailField)))
	addUnless(phoneField, slices.Equal(contacts(before, phoneField), contacts(after, phoneField)))
	addUnless(nameField, bytes.Equal(codec.Encode(before.Name), codec.Encode(after.Name)))
	addUnless(attributesField, bytes.Equal(before.Attributes, after.Attributes))
	addUnless(profilesField, slices.EqualFunc(before.Profiles, after.Profiles, sameProfile))
	addUnless(identitiesField, slices.Equal(before.Identities, after.Identities))
	addUnless(scopesField, slices.Equal(before.Scopes, after.Scopes))
	addUnless(securityField, *before.Security == *after.Security)
	return changed
}

// eraseAccount deletes an account and every record that belongs to it, and adds the deletion to the feed.
func eraseAccount(tx *engine.Tx, a *Account) {
	endAllSessions(tx, a.ID)
	dropKeysOf(tx, accountOwner(a.ID))
	cancelRecovery(tx, a.ID)
	dropLeased(tx, blocksKey+a.ID)
	dropLeased(tx, failuresKey+a.ID)
	reindexLogins(tx, a.Tenant, a.ID, a.logins(), nil)
	tx.Delete(secretsKey + a.ID)
	tx.Delete(membersKey + keyPart(a.Tenant) + a.ID)
	tx.Delete(accountsKey + a.ID)
	kv.Add(tx, countsKey+a.Tenant, -1)
	tx.Emit(changeOf(a, feed.Deleted))
}
