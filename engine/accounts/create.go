package accounts

import (
	"cmp"
	"encoding/json"
	"slices"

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
	// Status is Active if empty, and CreatedAt now if zero.
	Status    Status         `cbor:"8,keyasint,omitempty"`
	CreatedAt engine.Instant `cbor:"9,keyasint,omitempty"`
}

// Validate refuses what is wrong whatever the state.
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
	return cmp.Or(checkID(d.ID), checkText("name", d.Name), checkObject("attributes", d.Attributes, maxAttributesBytes))
}

// permit reports whether staff may create the account.
func (d Draft) permit(caller access.Caller, tenant string) error {
	fields := given(map[Field]bool{nameField: d.Name != nil, attributesField: d.Attributes != nil, identitiesField: d.Identities != nil, scopesField: len(d.Scopes) > 0})
	for _, contact := range d.Contacts {
		fields = append(fields, contact.Slot.field())
	}
	return cmp.Or(mustSee(caller, fields...), checkGrant(caller, d.Scopes, tenant, ""))
}

// given returns in order the fields that are set.
func given(fields map[Field]bool) []Field {
	return slices.DeleteFunc(templateFields(), func(f Field) bool { return !fields[f] })
}

// create writes nothing if it fails.
func (d Draft) create(tx *engine.Tx, tenant string) (*Account, error) {
	now := tx.Instant()
	a := &Account{
		ID: d.ID, Tenant: tenant, Status: cmp.Or(d.Status, Active), CreatedAt: cmp.Or(d.CreatedAt, now), Security: &Security{},
		Contacts: d.Contacts, Identities: d.Identities, Scopes: d.Scopes,
	}
	a.describe(d.Name, d.Attributes)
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
	save(tx, nil, a)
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
func (c Create) Validate() error { return cmp.Or(checkName("tenant", c.Tenant), c.Draft.Validate()) }

// Apply implements engine.Command.
func (c Create) Apply(tx *engine.Tx) (string, error) {
	_, err := NeedTenant(tx, c.Tenant)
	if err = cmp.Or(err, c.Draft.permit(tx.Caller(), c.Tenant)); err == nil {
		_, err = c.Draft.create(tx, c.Tenant)
	}
	return c.Draft.ID, err
}

// MaxImport is how many accounts one Import takes.
const MaxImport = 10_000

// Import creates accounts. If one has a problem, it creates none.
type Import struct {
	checksCaller
	Tenant string `cbor:"1,keyasint"`
	// Drafts has nil for an account that Problems names already.
	Drafts   []*Draft         `cbor:"2,keyasint"`
	Problems []*ImportProblem `cbor:"3,keyasint,omitempty"`
	// SkipExisting passes over a draft whose first login an account has, instead of counting that a problem.
	SkipExisting bool `cbor:"4,keyasint,omitempty"`
}

// ImportResult says what an Import did, or would have done but for its problems.
type ImportResult struct {
	Created  int32            `cbor:"1,keyasint"`
	Skipped  int32            `cbor:"2,keyasint"`
	Problems []*ImportProblem `cbor:"3,keyasint"`
}

// ImportProblem is what is wrong with one account of an Import.
type ImportProblem struct {
	Index   int32  `cbor:"1,keyasint"`
	Message string `cbor:"2,keyasint"`
}

// Op implements engine.Command.
func (Import) Op() string { return "accounts.import" }

// Needs implements engine.Command.
func (c Import) Needs() access.Scope { return WriteScope(c.Tenant) }

// Validate implements engine.Command. The sender validates each draft, for Problems.
func (c Import) Validate() error { return checkName("tenant", c.Tenant) }

// Apply implements engine.Command.
func (c Import) Apply(tx *engine.Tx) (ImportResult, error) {
	result := ImportResult{Problems: c.Problems}
	if _, err := NeedTenant(tx, c.Tenant); err != nil {
		return result, err
	}
	existed := make([]bool, len(c.Drafts)) // before this command, so that a repeat within it is a problem
	for i, draft := range c.Drafts {
		if c.SkipExisting && draft != nil {
			claims := (&Account{Contacts: draft.Contacts, Identities: draft.Identities}).claims()
			existed[i] = claims != nil && idByLogin(tx, c.Tenant, claims[0].login) != ""
		}
	}
	_ = tx.Try(func() error { // the problems are the result
		for i, draft := range c.Drafts {
			if draft == nil {
				continue
			}
			err := draft.permit(tx.Caller(), c.Tenant)
			if err == nil && existed[i] {
				result.Skipped++
				continue
			}
			if err == nil {
				_, err = draft.create(tx, c.Tenant)
			}
			if err != nil {
				result.Problems = append(result.Problems, &ImportProblem{Index: int32(i), Message: err.Error()})
			} else {
				result.Created++
			}
		}
		if len(result.Problems) > 0 {
			return fault.New(fault.BadInput, "there are problems")
		}
		return nil
	})
	slices.SortStableFunc(result.Problems, func(a, b *ImportProblem) int { return cmp.Compare(a.Index, b.Index) })
	return result, nil
}
