package accounts

import (
	"cmp"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

// DefaultTenant exists from the start.
const DefaultTenant = "default"

// Status is how an account, tenant or client stands, named as in the GraphQL schema.
type Status string

// Tenants and clients have only the first two.
const (
	Active      Status = "ACTIVE"
	Suspended   Status = "SUSPENDED"
	Blacklisted Status = "BLACKLISTED"
	TempBlock   Status = "TEMP_BLOCK"
	Deactivated Status = "DEACTIVATED"
)

// Tenant is a set of accounts that no other tenant sees, and the rules for them.
type Tenant struct {
	Name            string         `cbor:"1,keyasint"`
	Status          Status         `cbor:"2,keyasint"`
	SelfSignUp      bool           `cbor:"3,keyasint,omitempty"`
	SignUpNeedsCode bool           `cbor:"4,keyasint,omitempty"`
	PasswordPolicy  PasswordPolicy `cbor:"5,keyasint"`
	RecoveryTTL     time.Duration  `cbor:"6,keyasint"`
	RecoverySubject string         `cbor:"7,keyasint"`
	RecoveryMessage string         `cbor:"8,keyasint"`
	// Channels has at most one for each medium.
	Channels []*Channel `cbor:"9,keyasint,omitempty"`
}

// PasswordPolicy is what new passwords must be like, and how often one may be guessed.
type PasswordPolicy struct {
	MinLength int32 `cbor:"1,keyasint"`
	// MinClasses counts among lower case, upper case, digits and the rest.
	MinClasses  int32 `cbor:"2,keyasint"`
	MaxFailures int32 `cbor:"3,keyasint"`
}

// Check returns why a new password will not do. It is for the node that takes the request.
func (p PasswordPolicy) Check(password string) error {
	classes := map[[3]bool]bool{}
	for _, r := range password {
		classes[[3]bool{unicode.IsLower(r), unicode.IsUpper(r), unicode.IsDigit(r)}] = true
	}
	switch {
	case utf8.RuneCountInString(password) < int(p.MinLength):
		return fault.New(fault.BadInput, "the password must have %d characters or more", p.MinLength)
	case len(classes) < int(p.MinClasses):
		return fault.New(fault.BadInput, "the password must mix %d of these: lower case, upper case, digits, other characters", p.MinClasses)
	}
	return nil
}

// KeyPlaceholder is where a recovery message holds the key.
const KeyPlaceholder = "{{key}}"

func newTenant(name string) *Tenant {
	return &Tenant{
		Name: name, Status: Active, PasswordPolicy: PasswordPolicy{MinLength: 8, MinClasses: 1, MaxFailures: 10},
		RecoveryTTL: time.Hour, RecoverySubject: "Reset your password",
		RecoveryMessage: "Use this key to set a new password: " + KeyPlaceholder + "\n\nIf you did not ask for it, ignore this message.",
	}
}

// LoadTenant returns a tenant, or nil. It checks no permission.
func LoadTenant(r kv.Getter, name string) *Tenant {
	tenant := kv.Load[Tenant](r, tenantsKey+name)
	if tenant == nil && name == DefaultTenant {
		return newTenant(name)
	}
	return tenant
}

// NeedTenant is LoadTenant for one that must exist.
func NeedTenant(r kv.Getter, name string) (*Tenant, error) {
	if tenant := LoadTenant(r, name); tenant != nil {
		return tenant, nil
	}
	return nil, notFound("tenant", name)
}

// OpenTenant is NeedTenant for one that must also be active.
func OpenTenant(r kv.Getter, name string) (*Tenant, error) {
	tenant, err := NeedTenant(r, name)
	if err == nil && tenant.Status != Active {
		return nil, fault.New(fault.Forbidden, "the tenant %s is suspended: ask an admin", name)
	}
	return tenant, err
}

// PutTenant creates or changes a tenant. What is nil stays as it is.
type PutTenant struct {
	forAdmins
	Name                string         `cbor:"1,keyasint"`
	Status              *Status        `cbor:"2,keyasint,omitempty"`
	SelfSignUp          *bool          `cbor:"3,keyasint,omitempty"`
	SignUpNeedsCode     *bool          `cbor:"4,keyasint,omitempty"`
	MinPasswordLength   *int32         `cbor:"5,keyasint,omitempty"`
	MinPasswordClasses  *int32         `cbor:"6,keyasint,omitempty"`
	MaxPasswordFailures *int32         `cbor:"7,keyasint,omitempty"`
	RecoveryTTL         *time.Duration `cbor:"8,keyasint,omitempty"`
	RecoverySubject     *string        `cbor:"9,keyasint,omitempty"`
	RecoveryMessage     *string        `cbor:"10,keyasint,omitempty"`
}

// Op implements engine.Command.
func (PutTenant) Op() string { return "accounts.putTenant" }

// Validate implements engine.Command.
func (c PutTenant) Validate() error {
	return cmp.Or(checkName("tenant", c.Name),
		fault.CheckRange("minPasswordLength", c.MinPasswordLength, 6, 128), fault.CheckRange("minPasswordClasses", c.MinPasswordClasses, 1, 4),
		fault.CheckRange("maxPasswordFailures", c.MaxPasswordFailures, 1, 1000), fault.CheckRange("recoveryTtl", c.RecoveryTTL, time.Second, 7*24*time.Hour),
		checkText("recoverySubject", c.RecoverySubject), checkTemplate("recoveryMessage", c.RecoveryMessage, KeyPlaceholder))
}

// Apply implements engine.Command.
func (c PutTenant) Apply(tx *engine.Tx) (*Tenant, error) {
	t := cmp.Or(LoadTenant(tx, c.Name), newTenant(c.Name))
	engine.Set(&t.Status, c.Status)
	engine.Set(&t.SelfSignUp, c.SelfSignUp)
	engine.Set(&t.SignUpNeedsCode, c.SignUpNeedsCode)
	engine.Set(&t.PasswordPolicy.MinLength, c.MinPasswordLength)
	engine.Set(&t.PasswordPolicy.MinClasses, c.MinPasswordClasses)
	engine.Set(&t.PasswordPolicy.MaxFailures, c.MaxPasswordFailures)
	engine.Set(&t.RecoveryTTL, c.RecoveryTTL)
	engine.Set(&t.RecoverySubject, c.RecoverySubject)
	engine.Set(&t.RecoveryMessage, c.RecoveryMessage)
	kv.Save(tx, tenantsKey+t.Name, t)
	return t, nil
}

// DeleteTenant deletes a tenant that has no accounts and no clients, and reports whether there was one.
type DeleteTenant struct {
	forAdmins
	Name string `cbor:"1,keyasint"`
}

// Op implements engine.Command.
func (DeleteTenant) Op() string { return "accounts.deleteTenant" }

// AllowedOnFullDisk implements engine.FullDiskCommand.
func (DeleteTenant) AllowedOnFullDisk() {}

// Validate implements engine.Command.
func (c DeleteTenant) Validate() error {
	if c.Name == DefaultTenant {
		return fault.New(fault.BadInput, "the tenant default cannot be deleted: suspend it instead")
	}
	return checkName("tenant", c.Name)
}

// Apply implements engine.Command.
func (c DeleteTenant) Apply(tx *engine.Tx) (bool, error) {
	if LoadTenant(tx, c.Name) == nil {
		return false, nil
	}
	if kv.Counter(tx, countsKey+c.Name) > 0 || kv.Count(tx, clientsKey+part(c.Name), 1) > 0 {
		return false, fault.New(fault.Conflict, "the tenant %s has accounts or clients: delete them first, or suspend it", c.Name)
	}
	for name := range tx.Scan(useCasesKey+part(c.Name), "") {
		tx.Delete(useCasesKey + part(c.Name) + name)
	}
	tx.Delete(countsKey + c.Name)
	tx.Delete(tenantsKey + c.Name)
	return true, nil
}
