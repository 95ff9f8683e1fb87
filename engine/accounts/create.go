package accounts

import (
	"cmp"
	"encoding/json"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

// Draft is an account that is yet to be created.
type Draft struct {
	ID           string          `cbor:"1,keyasint"`
	Contacts     []Contact       `cbor:"2,keyasint,omitempty"`
	Name         *string         `cbor:"3,keyasint,omitempty"`
	Attributes   json.RawMessage `cbor:"4,keyasint,omitempty"`
	Identities   []Identity      `cbor:"5,keyasint,omitempty"`
	Scopes       []access.Scope  `cbor:"6,keyasint,omitempty"`
	PasswordHash string          `cbor:"7,keyasint,omitempty"`
	// Status is Active by default. CreatedAt is the time of the command by default.
	Status    Status         `cbor:"8,keyasint,omitempty"`
	CreatedAt engine.Instant `cbor:"9,keyasint,omitempty"`
}

// Validate makes those checks of a draft that do not depend on the stored state.
func (d Draft) Validate() error {
	if len(d.Identities) > maxIdentities {
		return errTooManyIdentities
	}
	for _, identity := range d.Identities {
		if err := identity.validate(); err != nil {
			return err
		}
	}
	if d.Status == TempBlock {
		return fault.New(fault.BadInput, "a new account cannot be in TEMP_BLOCK: set that afterwards")
	}
	if err := checkID(d.ID); err != nil {
		return err
	}
	if err := checkText("name", d.Name); err != nil {
		return err
	}
	return checkObject("attributes", d.Attributes, maxAttributesBytes)
}

// checkPermission checks that the caller may see every field that the draft sets, and may grant all its scopes.
func (d Draft) checkPermission(caller access.Caller, tenant string) error {
	if err := checkVisible(caller, d.givenFields()...); err != nil {
		return err
	}
	return checkGrant(caller, d.Scopes, tenant, "")
}

// givenFields returns the fields that the draft sets.
func (d Draft) givenFields() []Field {
	var fields []Field
	if d.Name != nil {
		fields = append(fields, nameField)
	}
	if d.Attributes != nil {
		fields = append(fields, attributesField)
	}
	if d.Identities != nil {
		fields = append(fields, identitiesField)
	}
	if len(d.Scopes) > 0 {
		fields = append(fields, scopesField)
	}
	for _, contact := range d.Contacts {
		fields = append(fields, contact.Slot.field())
	}
	return fields
}

// create stores the draft as a new account. If it fails, it has written nothing.
func (d Draft) create(tx *engine.Tx, tenant string) (*Account, error) {
	now := tx.Instant()
	a := &Account{
		ID:         d.ID,
		Tenant:     tenant,
		Status:     cmp.Or(d.Status, Active),
		CreatedAt:  cmp.Or(d.CreatedAt, now),
		Security:   &Security{},
		Contacts:   d.Contacts,
		Identities: d.Identities,
		Scopes:     d.Scopes,
	}
	a.setNameAndAttributes(d.Name, d.Attributes)
	for i := range a.Contacts {
		a.Contacts[i].Since = now
	}
	a.sortContacts()

	if tx.Get(accountsKey+d.ID) != nil {
		return nil, fault.New(fault.Conflict, "another account has this id")
	}
	if err := checkLogins(tx, a); err != nil {
		return nil, err
	}

	if d.PasswordHash != "" {
		a.Security.PasswordChangedAt = now
		kv.Save(tx, secretsKey+a.ID, Secrets{PasswordHash: d.PasswordHash, PasswordVersion: 1})
	}
	saveAccount(tx, nil, a)
	return a, nil
}

// Create creates an account, and returns its id.
type Create struct {
	checksCaller
	Tenant string `cbor:"1,keyasint"`
	Draft  Draft  `cbor:"2,keyasint"`
}

// Op implements engine.Command.
func (Create) Op() string { return "accounts.create" }

// Needs implements engine.Command.
func (c Create) Needs() access.Scope { return WriteScope(c.Tenant) }

// Validate implements engine.Command.
func (c Create) Validate() error {
	if err := checkName("tenant", c.Tenant); err != nil {
		return err
	}
	return c.Draft.Validate()
}

// Apply implements engine.Command.
func (c Create) Apply(tx *engine.Tx) (string, error) {
	if _, err := NeedTenant(tx, c.Tenant); err != nil {
		return c.Draft.ID, err
	}
	if err := c.Draft.checkPermission(tx.Caller(), c.Tenant); err != nil {
		return c.Draft.ID, err
	}
	_, err := c.Draft.create(tx, c.Tenant)
	return c.Draft.ID, err
}
