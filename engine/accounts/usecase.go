package accounts

import (
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
)

// CodePlaceholder marks where the code goes in a use case's message.
const CodePlaceholder = "{{code}}"

// UseCase holds the settings of the one-time codes that are sent for one purpose, such as confirming a sign-up.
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

func useCaseKey(tenant, name string) string { return useCasesKey + keyPart(tenant) + name }

// UseCaseFor returns a use case and its tenant, if the caller has access to the use case. The tenant's clients and
// staff have access to all its use cases, and anyone has access to the public ones.
func UseCaseFor(r kv.Getter, caller access.Caller, tenant, name string) (*UseCase, *Tenant, error) {
	if err := CheckClientTenant(caller, tenant); err != nil {
		return nil, nil, err
	}
	useCase := kv.Load[UseCase](r, useCaseKey(tenant, name))
	isPublic := useCase != nil && useCase.Public
	if !isClient(r, caller) && !isPublic {
		if err := caller.Check(WriteScope(tenant)); err != nil {
			return nil, nil, err
		}
	}

	t, err := NeedActiveTenant(r, tenant)
	if err != nil {
		return nil, nil, err
	}
	if useCase == nil {
		return nil, nil, fault.New(fault.NotFound,
			"there is no use case %s: an admin can add it with putCodeUseCase", fault.Quote(name))
	}
	return useCase, t, nil
}

// isClient reports whether the caller is using a client's own API key. A key that an account has created through
// the client does not count.
func isClient(r kv.Getter, caller access.Caller) bool {
	key := kv.Load[Key](r, keysKey+caller.Key)
	return key != nil && key.Via.Client != "" && key.Account == ""
}

// newUseCase returns a use case with the default settings.
func newUseCase(tenant, name string) *UseCase {
	return &UseCase{
		Tenant:          tenant,
		Name:            name,
		Channel:         ByEmail,
		Length:          6,
		TTL:             10 * time.Minute,
		Subject:         "Your code",
		Message:         "Your code is " + CodePlaceholder,
		MaxAttempts:     5,
		MaxSendsPerHour: 5,
	}
}

// PutUseCase creates or changes a use case. A field that is nil leaves its setting unchanged.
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
	if err := checkNameInTenant(c.Tenant, "use case", c.Name); err != nil {
		return err
	}
	if err := fault.CheckRange("length", c.Length, 4, 12); err != nil {
		return err
	}
	if err := fault.CheckRange("ttl", c.TTL, time.Second, 24*time.Hour); err != nil {
		return err
	}
	if err := checkText("subject", c.Subject); err != nil {
		return err
	}
	if err := checkTemplate("message", c.Message, CodePlaceholder); err != nil {
		return err
	}
	if err := fault.CheckRange("maxAttempts", c.MaxAttempts, 1, 20); err != nil {
		return err
	}
	return fault.CheckRange("maxSendsPerHour", c.MaxSendsPerHour, 1, 1000)
}

// Apply implements engine.Command.
func (c PutUseCase) Apply(tx *engine.Tx) (*UseCase, error) {
	if _, err := NeedTenant(tx, c.Tenant); err != nil {
		return nil, err
	}
	useCase := kv.Load[UseCase](tx, useCaseKey(c.Tenant, c.Name))
	if useCase == nil {
		if kv.Count(tx, useCasesKey+keyPart(c.Tenant), maxPerTenant) == maxPerTenant {
			return nil, fault.New(fault.LimitExceeded, "a tenant may have %d use cases", maxPerTenant)
		}
		useCase = newUseCase(c.Tenant, c.Name)
	}

	engine.Set(&useCase.Channel, c.Channel)
	engine.Set(&useCase.Length, c.Length)
	engine.Set(&useCase.TTL, c.TTL)
	engine.Set(&useCase.Subject, c.Subject)
	engine.Set(&useCase.Message, c.Message)
	engine.Set(&useCase.NewCodeOnResend, c.NewCodeOnResend)
	engine.Set(&useCase.MaxAttempts, c.MaxAttempts)
	engine.Set(&useCase.MaxSendsPerHour, c.MaxSendsPerHour)
	engine.Set(&useCase.Public, c.Public)
	kv.Save(tx, useCaseKey(c.Tenant, c.Name), useCase)
	return useCase, nil
}

// DeleteUseCase deletes a use case, and reports whether it existed.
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
func (c DeleteUseCase) Validate() error { return checkNameInTenant(c.Tenant, "use case", c.Name) }

// Apply implements engine.Command.
func (c DeleteUseCase) Apply(tx *engine.Tx) (bool, error) {
	found := tx.Get(useCaseKey(c.Tenant, c.Name)) != nil
	if found {
		tx.Delete(useCaseKey(c.Tenant, c.Name))
	}
	return found, nil
}
