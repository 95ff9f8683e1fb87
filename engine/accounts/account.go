package accounts

import (
	"crypto/sha256"
	"encoding/json"
	"slices"
	"strings"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

// Account is one user. It holds no secret. In an Account that a Directory returns, the fields that the caller
// may not see are nil.
type Account struct {
	ID     string `cbor:"1,keyasint"`
	Tenant string `cbor:"2,keyasint"`
	Status Status `cbor:"3,keyasint"`
	// BlockedUntil is when a TempBlock ends. It is zero for any other status.
	BlockedUntil engine.Instant `cbor:"4,keyasint,omitempty"`
	Version      int64          `cbor:"5,keyasint"`
	CreatedAt    engine.Instant `cbor:"6,keyasint"`
	UpdatedAt    engine.Instant `cbor:"7,keyasint"`

	// Contacts are sorted by slot. FormerContacts are sorted newest first.
	Contacts       []Contact       `cbor:"8,keyasint,omitempty"`
	FormerContacts []Contact       `cbor:"9,keyasint,omitempty"`
	Name           *string         `cbor:"10,keyasint,omitempty"`
	Attributes     json.RawMessage `cbor:"11,keyasint,omitempty"`
	Profiles       []Profile       `cbor:"12,keyasint,omitempty"`
	Identities     []Identity      `cbor:"13,keyasint,omitempty"`
	Scopes         []access.Scope  `cbor:"14,keyasint,omitempty"`
	Security       *Security       `cbor:"15,keyasint,omitempty"`
}

// Security says how an account signs in.
type Security struct {
	// PasswordChangedAt is zero if the account has no password.
	PasswordChangedAt engine.Instant `cbor:"1,keyasint,omitempty"`
	TOTPEnabled       bool           `cbor:"2,keyasint,omitempty"`
}

// Profile is one of the people or roles that share an account.
type Profile struct {
	ID         string          `cbor:"1,keyasint"`
	Name       string          `cbor:"2,keyasint"`
	Attributes json.RawMessage `cbor:"3,keyasint"`
}

// Identity names a user at an external sign-in provider.
type Identity struct {
	Provider string `cbor:"1,keyasint"`
	Subject  string `cbor:"2,keyasint"`
}

// Slot says which of an account's four addresses a contact is. The values are those of the GraphQL schema.
type Slot string

// The slots, in order.
const (
	Email          Slot = "EMAIL"
	SecondaryEmail Slot = "SECONDARY_EMAIL"
	Phone          Slot = "PHONE"
	SecondaryPhone Slot = "SECONDARY_PHONE"
)

// rank returns the slot's position in the order of an account's contacts.
func (s Slot) rank() int {
	return slices.Index([]Slot{Email, SecondaryEmail, Phone, SecondaryPhone}, s)
}

// Medium returns how a contact in the slot is reached.
func (s Slot) Medium() Medium {
	if s == Email || s == SecondaryEmail {
		return ByEmail
	}
	return BySMS
}

func (s Slot) field() Field { return s.Medium().field() }

// Contact is an e-mail address or a phone number, in its normalised form.
type Contact struct {
	Slot     Slot           `cbor:"1,keyasint"`
	Address  string         `cbor:"2,keyasint"`
	Verified bool           `cbor:"3,keyasint,omitempty"`
	Since    engine.Instant `cbor:"4,keyasint,omitempty"`
	// Until is when the contact was replaced or removed. It is set only in FormerContacts.
	Until engine.Instant `cbor:"5,keyasint,omitempty"`
}

// findContact returns the first contact that matches, or nil. The result points into a.Contacts.
func (a *Account) findContact(match func(Contact) bool) *Contact {
	if i := slices.IndexFunc(a.Contacts, match); i >= 0 {
		return &a.Contacts[i]
	}
	return nil
}

func (a *Account) address(slot Slot) *string {
	if contact := a.findContact(func(c Contact) bool { return c.Slot == slot }); contact != nil {
		return &contact.Address
	}
	return nil
}

// Email returns the primary e-mail address, or nil.
func (a *Account) Email() *string { return a.address(Email) }

// Phone returns the primary phone number, or nil.
func (a *Account) Phone() *string { return a.address(Phone) }

// effectiveScopes returns the account's scopes, with any scope of the accounts domain limited to its tenant.
func (a *Account) effectiveScopes() []access.Scope { return access.Confine(a.Scopes, domain, a.Tenant) }

// Login is the hash of an address or an identity. Stored keys and commands use it in place of the personal value.
type Login [16]byte

// LoginOf returns the Login of a normalised address.
func LoginOf(address string) Login {
	sum := sha256.Sum256([]byte(address))
	return Login(sum[:])
}

func (i Identity) login() Login { return LoginOf(keyPart(i.Provider) + i.Subject) }

func loginKey(tenant string, login Login) string {
	return loginsKey + keyPart(tenant) + string(login[:])
}

// idByLogin returns the id of the account that a login belongs to, or "" if the tenant has no such account.
func idByLogin(r kv.Getter, tenant string, login Login) string {
	return string(r.Get(loginKey(tenant, login)))
}

// loadAccount returns an account, or nil. If its temporary block has expired, the account is returned as active,
// even before the expiry chore has stored that.
func loadAccount(r kv.Getter, id string, now engine.Instant) *Account {
	a := kv.Load[Account](r, accountsKey+id)
	if a != nil && a.Status == TempBlock && a.BlockedUntil <= now {
		a.Status = Active
		a.BlockedUntil = 0
	}
	return a
}

// inactiveError returns the error that says why an inactive account cannot be used.
func inactiveError(a *Account, code fault.Code) error {
	why := "is " + strings.ToLower(string(a.Status)) + ": ask an admin"
	if a.Status == TempBlock {
		why = "is blocked until " + a.BlockedUntil.Time().Format("2006-01-02T15:04:05Z")
	}
	return &fault.Error{Code: code, Reason: string(a.Status), Message: "this account " + why}
}
