package accounts

import (
	"crypto/sha256"
	"encoding/json"
	"slices"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/kv"
)

// Account is one user. It holds no secret. In one that a Directory returns, what the caller may not
// see is nil.
type Account struct {
	ID     string `cbor:"1,keyasint"`
	Tenant string `cbor:"2,keyasint"`
	Status Status `cbor:"3,keyasint"`
	// BlockedUntil is set with TempBlock.
	BlockedUntil engine.Instant `cbor:"4,keyasint,omitempty"`
	Version      int64          `cbor:"5,keyasint"`
	CreatedAt    engine.Instant `cbor:"6,keyasint"`
	UpdatedAt    engine.Instant `cbor:"7,keyasint"`

	// Contacts are in the order of their slots, and FormerContacts newest first.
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
	// PasswordChangedAt is zero if it has no password.
	PasswordChangedAt engine.Instant `cbor:"1,keyasint,omitempty"`
	TOTPEnabled       bool           `cbor:"2,keyasint,omitempty"`
}

// Profile is one of the people or roles that share an account.
type Profile struct {
	ID         string          `cbor:"1,keyasint"`
	Name       string          `cbor:"2,keyasint"`
	Attributes json.RawMessage `cbor:"3,keyasint"`
}

// Identity is who an account is to a provider of social sign-in.
type Identity struct {
	Provider string `cbor:"1,keyasint"`
	Subject  string `cbor:"2,keyasint"`
}

// Slot is a place for a contact, named as in the GraphQL schema.
type Slot string

// The slots, in order.
const (
	Email          Slot = "EMAIL"
	SecondaryEmail Slot = "SECONDARY_EMAIL"
	Phone          Slot = "PHONE"
	SecondaryPhone Slot = "SECONDARY_PHONE"
)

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

// Contact is an e-mail address or a phone number, in its normal form.
type Contact struct {
	Slot     Slot           `cbor:"1,keyasint"`
	Address  string         `cbor:"2,keyasint"`
	Verified bool           `cbor:"3,keyasint,omitempty"`
	Since    engine.Instant `cbor:"4,keyasint,omitempty"`
	// Until is set once it is a former contact.
	Until engine.Instant `cbor:"5,keyasint,omitempty"`
}

func (a *Account) contact(match func(Contact) bool) *Contact {
	if i := slices.IndexFunc(a.Contacts, match); i >= 0 {
		return &a.Contacts[i]
	}
	return nil
}

func (a *Account) address(slot Slot) *string {
	if contact := a.contact(func(c Contact) bool { return c.Slot == slot }); contact != nil {
		return &contact.Address
	}
	return nil
}

// Email returns the primary e-mail address, or nil.
func (a *Account) Email() *string { return a.address(Email) }

// Phone returns the primary phone number, or nil.
func (a *Account) Phone() *string { return a.address(Phone) }

// held returns the scopes as they take effect: an account sees no other tenant's accounts.
func (a *Account) held() []access.Scope { return access.Confine(a.Scopes, domain, a.Tenant) }

// Login stands for an address or an identity, in keys and in commands.
type Login [16]byte

// LoginOf returns the Login of an address in its normal form.
func LoginOf(address string) Login {
	sum := sha256.Sum256([]byte(address))
	return Login(sum[:])
}

func (i Identity) login() Login { return LoginOf(part(i.Provider) + i.Subject) }

func loginKey(tenant string, login Login) string { return loginsKey + part(tenant) + string(login[:]) }

// idByLogin returns "" if no account has the login.
func idByLogin(r kv.Getter, tenant string, login Login) string {
	return string(r.Get(loginKey(tenant, login)))
}

// loadAccount returns an account as it stands now, or nil.
func loadAccount(r kv.Getter, id string, now engine.Instant) *Account {
	a := kv.Load[Account](r, accountsKey+id)
	if a != nil && a.Status == TempBlock && a.BlockedUntil <= now {
		a.Status, a.BlockedUntil = Active, 0
	}
	return a
}
