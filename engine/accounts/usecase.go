package accounts

import (
	"cmp"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

// CodePlaceholder is where a use case's message holds the code.
const CodePlaceholder = "{{code}}"

// UseCase is the rules for the one-time codes of one purpose.
type UseCase struct {
	Tenant          string        `cbor:"1,keyasint"`
	Name            string        `cbor:"2,keyasint"`
	Channel         Medium        `cbor:"3,keyasint"`
	Length          int32         `cbor:"4,keyasint"`
	TTL             time.Duration `cbor:"5,keyasint"`
	Subject         string        `cbor:"6,keyasint"`
	Message         string        `cbor:"7,keyasint"`
	NewCodeOnResend bool          `cbor:"8,keyasint,omitempty"`
	MaxAttempts     int32         `cbor:"9,keyasint"`
	MaxSendsPerHour int32         `cbor:"10,keyasint"`
	Public          bool          `cbor:"11,keyasint,omitempty"`
}

func useCaseKey(tenant, name string) string { return useCasesKey + part(tenant) + name }

// UseCaseFor returns a use case, and its tenant, if a caller may use it: any client of the tenant and
// its staff may, and anyone may use a public one.
func UseCaseFor(r kv.Getter, caller access.Caller, tenant, name string) (*UseCase, *Tenant, error) {
	if err := CheckDoor(caller, tenant); err != nil {
		return nil, nil, err
	}
	use := kv.Load[UseCase](r, useCaseKey(tenant, name))
	if !isClient(r, caller) && (use == nil || !use.Public) {
		if err := caller.Check(WriteScope(tenant)); err != nil {
			return nil, nil, err
		}
	}
	t, err := OpenTenant(r, tenant)
	if err == nil && use == nil {
		err = fault.New(fault.NotFound, "there is no use case %s: an admin can add it with putCodeUseCase", fault.Quote(name))
	}
	return use, t, err
}

// isClient reports whether a caller has a client's own key, and not one that an account made under it.
func isClient(r kv.Getter, caller access.Caller) bool {
	key := kv.Load[Key](r, keysKey+caller.Key)
	return key != nil && key.Via.Client != "" && key.Account == ""
}

// PutUseCase creates or changes a use case. What is nil stays as it is.
type PutUseCase struct {
	forAdmins
	Tenant          string         `cbor:"1,keyasint"`
	Name            string         `cbor:"2,keyasint"`
	Channel         *Medium        `cbor:"3,keyasint,omitempty"`
	Length          *int32         `cbor:"4,keyasint,omitempty"`
	TTL             *time.Duration `cbor:"5,keyasint,omitempty"`
	Subject         *string        `cbor:"6,keyasint,omitempty"`
	Message         *string        `cbor:"7,keyasint,omitempty"`
	NewCodeOnResend *bool          `cbor:"8,keyasint,omitempty"`
	MaxAttempts     *int32         `cbor:"9,keyasint,omitempty"`
	MaxSendsPerHour *int32         `cbor:"10,keyasint,omitempty"`
	Public          *bool          `cbor:"11,keyasint,omitempty"`
}

// Op implements engine.Command.
func (PutUseCase) Op() string { return "accounts.putUseCase" }

// Validate implements engine.Command.
func (c PutUseCase) Validate() error {
	return cmp.Or(checkName("tenant", c.Tenant), checkName("use case", c.Name), fault.CheckRange("length", c.Length, 4, 12),
		fault.CheckRange("ttl", c.TTL, time.Second, 24*time.Hour), checkText("subject", c.Subject), checkTemplate("message", c.Message, CodePlaceholder),
		fault.CheckRange("maxAttempts", c.MaxAttempts, 1, 20), fault.CheckRange("maxSendsPerHour", c.MaxSendsPerHour, 1, 1000))
}

// Apply implements engine.Command.
func (c PutUseCase) Apply(tx *engine.Tx) (*UseCase, error) {
	if _, err := NeedTenant(tx, c.Tenant); err != nil {
		return nil, err
	}
	use := kv.Load[UseCase](tx, useCaseKey(c.Tenant, c.Name))
	if use == nil {
		if kv.Count(tx, useCasesKey+part(c.Tenant), maxPerTenant) == maxPerTenant {
			return nil, fault.New(fault.LimitExceeded, "a tenant may have %d use cases", maxPerTenant)
		}
		use = &UseCase{
			Tenant: c.Tenant, Name: c.Name, Channel: ByEmail, Length: 6, TTL: 10 * time.Minute,
			Subject: "Your code", Message: "Your code is " + CodePlaceholder, MaxAttempts: 5, MaxSendsPerHour: 5,
		}
	}
	engine.Set(&use.Channel, c.Channel)
	engine.Set(&use.Length, c.Length)
	engine.Set(&use.TTL, c.TTL)
	engine.Set(&use.Subject, c.Subject)
	engine.Set(&use.Message, c.Message)
	engine.Set(&use.NewCodeOnResend, c.NewCodeOnResend)
	engine.Set(&use.MaxAttempts, c.MaxAttempts)
	engine.Set(&use.MaxSendsPerHour, c.MaxSendsPerHour)
	engine.Set(&use.Public, c.Public)
	kv.Save(tx, useCaseKey(c.Tenant, c.Name), use)
	return use, nil
}

// DeleteUseCase deletes a use case, and reports whether there was one.
type DeleteUseCase struct {
	forAdmins
	Tenant string `cbor:"1,keyasint"`
	Name   string `cbor:"2,keyasint"`
}

// Op implements engine.Command.
func (DeleteUseCase) Op() string { return "accounts.deleteUseCase" }

// AllowedOnFullDisk implements engine.FullDiskCommand.
func (DeleteUseCase) AllowedOnFullDisk() {}

// Validate implements engine.Command.
func (c DeleteUseCase) Validate() error {
	return cmp.Or(checkName("tenant", c.Tenant), checkName("use case", c.Name))
}

// Apply implements engine.Command.
func (c DeleteUseCase) Apply(tx *engine.Tx) (bool, error) {
	found := tx.Get(useCaseKey(c.Tenant, c.Name)) != nil
	if found {
		tx.Delete(useCaseKey(c.Tenant, c.Name))
	}
	return found, nil
}
