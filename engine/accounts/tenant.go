package accounts

import (
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

// DefaultTenant is the name of the tenant that always exists.
const DefaultTenant = "default"

// Status says whether an account, a tenant or a client may be used. The values are those of the GraphQL schema.
type Status string

// The statuses. A tenant or a client can only be Active or Suspended.
const (
	Active      Status = "ACTIVE"
	Suspended   Status = "SUSPENDED"
	Blacklisted Status = "BLACKLISTED"
	TempBlock   Status = "TEMP_BLOCK"
	Deactivated Status = "DEACTIVATED"
)

// Tenant is a set of accounts that other tenants cannot see, together with the settings for those accounts.
type Tenant struct {
	Name            string         `cbor:"1,keyasint"`
	Status          Status         `cbor:"2,keyasint"`
	SelfSignUp      bool           `cbor:"3,keyasint,omitempty"`
	SignUpNeedsCode bool           `cbor:"4,keyasint,omitempty"`
	PasswordPolicy  PasswordPolicy `cbor:"5,keyasint"`
	RecoveryTTL     time.Duration  `cbor:"6,keyasint"`
	RecoverySubject string         `cbor:"7,keyasint"`
	RecoveryMessage string         `cbor:"8,keyasint"`
	// Channels lists the servers that send the tenant's messages, at most one for each medium.
	Channels []*Channel `cbor:"9,keyasint,omitempty"`
}

// PasswordPolicy sets the requirements for new passwords, and how many wrong passwords start the throttling.
type PasswordPolicy struct {
	MinLength int32 `cbor:"1,keyasint"`
	// MinClasses is how many of these classes a password must mix: lower case, upper case, digits, other characters.
	MinClasses  int32 `cbor:"2,keyasint"`
	MaxFailures int32 `cbor:"3,keyasint"`
}

// Check returns an error if a new password does not meet the policy. The node that takes the request calls it,
// since the state machine never sees a password.
func (p PasswordPolicy) Check(password string) error {
	if utf8.RuneCountInString(password) < int(p.MinLength) {
		return fault.New(fault.BadInput, "the password must have %d characters or more", p.MinLength)
	}
	if countClasses(password) < int(p.MinClasses) {
		return fault.New(fault.BadInput,
			"the password must mix %d of these: lower case, upper case, digits, other characters", p.MinClasses)
	}
	return nil
}

// countClasses returns how many classes of character occur in a password.
func countClasses(password string) int {
	var lower, upper, digit, other int
	for _, r := range password {
		switch {
		case unicode.IsLower(r):
			lower = 1
		case unicode.IsUpper(r):
			upper = 1
		case unicode.IsDigit(r):
			digit = 1
		default:
			other = 1
		}
	}
	return lower + upper + digit + other
}

// KeyPlaceholder marks where the recovery key goes in a tenant's recovery message.
const KeyPlaceholder = "{{key}}"

// newTenant returns a tenant with the default settings.
func newTenant(name string) *Tenant {
	return &Tenant{
		Name:            name,
		Status:          Active,
		PasswordPolicy:  PasswordPolicy{MinLength: 8, MinClasses: 1, MaxFailures: 10},
		RecoveryTTL:     time.Hour,
		RecoverySubject: "Reset your password",
		RecoveryMessage: "Use this key to set a new password: " + KeyPlaceholder +
			"\n\nIf you did not ask for it, ignore this message.",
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

// NeedTenant returns a tenant, or a NotFound error.
func NeedTenant(r kv.Getter, name string) (*Tenant, error) {
	if tenant := LoadTenant(r, name); tenant != nil {
		return tenant, nil
	}
	return nil, notFound("tenant", name)
}

// NeedActiveTenant returns a tenant, or an error if the tenant is missing or suspended.
func NeedActiveTenant(r kv.Getter, name string) (*Tenant, error) {
	tenant, err := NeedTenant(r, name)
	if err != nil {
		return nil, err
	}
	if tenant.Status != Active {
		return nil, fault.New(fault.Forbidden, "the tenant %s is suspended: ask an admin", name)
	}
	return tenant, nil
}

// PutTenant creates or changes a tenant. A field that is nil leaves its setting unchanged.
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
	if err := checkName("tenant", c.Name); err != nil {
		return err
	}
	if err := fault.CheckRange("minPasswordLength", c.MinPasswordLength, 6, 128); err != nil {
		return err
	}
	if err := fault.CheckRange("minPasswordClasses", c.MinPasswordClasses, 1, 4); err != nil {
		return err
	}
	if err := fault.CheckRange("maxPasswordFailures", c.MaxPasswordFailures, 1, 1000); err != nil {
		return err
	}
	if err := fault.CheckRange("recoveryTtl", c.RecoveryTTL, time.Second, 7*24*time.Hour); err != nil {
		return err
	}
	if err := checkText("recoverySubject", c.RecoverySubject); err != nil {
		return err
	}
	return checkTemplate("recoveryMessage", c.RecoveryMessage, KeyPlaceholder)
}

// Apply implements engine.Command.
func (c PutTenant) Apply(tx *engine.Tx) (*Tenant, error) {
	t := LoadTenant(tx, c.Name)
	if t == nil {
		t = newTenant(c.Name)
	}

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

// DeleteTenant deletes a tenant that has no accounts and no clients, and reports whether the tenant existed.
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
	inUse := kv.Counter(tx, countsKey+c.Name) > 0 || kv.Count(tx, clientsKey+keyPart(c.Name), 1) > 0
	if inUse {
		return false, fault.New(fault.Conflict,
			"the tenant %s has accounts or clients: delete them first, or suspend it", c.Name)
	}

	for name := range tx.Scan(useCasesKey+keyPart(c.Name), "") {
		tx.Delete(useCaseKey(c.Name, name))
	}
	tx.Delete(countsKey + c.Name)
	tx.Delete(tenantsKey + c.Name)
	return true, nil
}
