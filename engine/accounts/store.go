package accounts

import (
	"bytes"
	"cmp"
	"slices"
	"strings"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/codec"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// claim is a login that an account holds, and what to call it in a message.
type claim struct {
	login Login
	what  string
}

func (a *Account) claims() (claims []claim) {
	if a == nil {
		return nil
	}
	for _, contact := range a.Contacts {
		claims = append(claims, claim{LoginOf(contact.Address), contact.Slot.Medium().noun()})
	}
	for _, identity := range a.Identities {
		claims = append(claims, claim{identity.login(), "identity"})
	}
	return claims
}

// checkLogins reports whether an account has a login, and only such as are its own.
func checkLogins(r kv.Getter, a *Account) error {
	claims := a.claims()
	if claims == nil {
		return fault.New(fault.BadInput, "an account needs an e-mail address, a phone number or a linked identity")
	}
	for i, c := range claims {
		if slices.Contains(claims[:i], c) {
			return fault.New(fault.BadInput, "the same %s is given twice", c.what)
		}
		if holder := idByLogin(r, a.Tenant, c.login); holder != "" && holder != a.ID {
			return fault.New(fault.Conflict, "another account of the tenant has this %s", c.what)
		}
	}
	return nil
}

// save stores an account that checkLogins has passed, and tells the feed. before is nil for a new one.
// also names fields that have changed outside the record. If none has changed, it does nothing.
func save(tx *engine.Tx, before, after *Account, also ...Field) {
	fields := changedFields(cmp.Or(before, &Account{Security: &Security{}}), after, also)
	if fields == nil {
		return
	}
	after.Version, after.UpdatedAt = after.Version+1, tx.Instant()
	kv.Save(tx, accountsKey+after.ID, after)
	reindex(tx, after.Tenant, after.ID, before.claims(), after.claims())
	if after.Status == TempBlock {
		saveLeased(tx, blocksKey+after.ID, Lease{after.BlockedUntil})
	} else if before != nil {
		dropLeased(tx, blocksKey+after.ID)
	}

	change := changeOf(after, feed.Updated)
	change.After = rawjson.MustEncode(Summary{ID: after.ID, Tenant: after.Tenant, Fields: fields})
	if before == nil {
		change.Op, change.Before = feed.Created, nil
		tx.Put(membersKey+part(after.Tenant)+after.ID, nil)
		kv.Add(tx, countsKey+after.Tenant, 1)
	}
	tx.Emit(change)
}

func changeOf(a *Account, op feed.Op) feed.Change {
	return feed.Change{Kind: Kind, Op: op, Key: a.ID, Needs: ReadScope(a.Tenant), Before: rawjson.MustEncode(Summary{ID: a.ID, Tenant: a.Tenant})}
}

func reindex(w kv.Writer, tenant, id string, before, after []claim) {
	for _, c := range before {
		if !slices.Contains(after, c) {
			w.Delete(loginKey(tenant, c.login))
		}
	}
	for _, c := range after {
		if !slices.Contains(before, c) {
			w.Put(loginKey(tenant, c.login), []byte(id))
		}
	}
}

func changedFields(before, after *Account, also []Field) (names []string) {
	contacts := func(a *Account, field Field) []Contact {
		return slices.DeleteFunc(slices.Clone(a.Contacts), func(c Contact) bool { return c.Slot.field() != field })
	}
	note := func(field Field, same bool) {
		if !same || slices.Contains(also, field) {
			names = append(names, strings.ToLower(string(field)))
		}
	}
	note(statusField, before.Status == after.Status && before.BlockedUntil == after.BlockedUntil)
	note(emailField, slices.Equal(contacts(before, emailField), contacts(after, emailField)))
	note(phoneField, slices.Equal(contacts(before, phoneField), contacts(after, phoneField)))
	note(nameField, bytes.Equal(codec.Encode(before.Name), codec.Encode(after.Name)))
	note(attributesField, bytes.Equal(before.Attributes, after.Attributes))
	note(profilesField, slices.EqualFunc(before.Profiles, after.Profiles, func(a, b Profile) bool {
		return a.ID == b.ID && a.Name == b.Name && bytes.Equal(a.Attributes, b.Attributes)
	}))
	note(identitiesField, slices.Equal(before.Identities, after.Identities))
	note(scopesField, slices.Equal(before.Scopes, after.Scopes))
	note(securityField, *before.Security == *after.Security)
	return names
}

// erase removes an account and all that hangs on it.
func erase(tx *engine.Tx, a *Account) {
	endSessions(tx, a.ID, func(*Session) bool { return true })
	dropKeysOf(tx, accountOwner(a.ID))
	cancelRecovery(tx, a.ID)
	dropLeased(tx, blocksKey+a.ID)
	dropLeased(tx, failuresKey+a.ID)
	reindex(tx, a.Tenant, a.ID, a.claims(), nil)
	tx.Delete(secretsKey + a.ID)
	tx.Delete(membersKey + part(a.Tenant) + a.ID)
	tx.Delete(accountsKey + a.ID)
	kv.Add(tx, countsKey+a.Tenant, -1)
	tx.Emit(changeOf(a, feed.Deleted))
}
