package accounts

import (
	"cmp"
	"slices"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
)

// SetContact puts an address in a slot, or empties the slot. What was there goes to the archive, unless
// the address comes from the account's other slot: then the two change places.
type SetContact struct {
	Target
	Slot Slot `cbor:"2,keyasint"`
	// Address is in its normal form, or empty.
	Address string `cbor:"3,keyasint,omitempty"`
	// Verified is staff's word for it. Proof is the hash of a request token whose code was verified.
	Verified *bool  `cbor:"4,keyasint,omitempty"`
	Proof    []byte `cbor:"5,keyasint,omitempty"`
	// Guess is needed from the account itself, unless it only verifies an address where it is.
	Guess Guess `cbor:"6,keyasint"`
}

// Op implements engine.Command.
func (SetContact) Op() string { return "accounts.setContact" }

// Apply implements engine.Command.
func (c SetContact) Apply(tx *engine.Tx) (engine.None, error) {
	right := Self | Control
	if c.Verified != nil {
		right = Control
	}
	return c.edit(tx, right, []Field{c.Slot.field()}, func(a *Account) error {
		if held := a.address(c.Slot); held == nil || *held != c.Address {
			if err := c.Guess.confirm(tx, a); err != nil {
				return tx.Deny(err)
			}
			cancelRecovery(tx, a.ID)
		}
		contact := a.place(c.Slot, c.Address, tx.Instant())
		if contact == nil {
			return nil
		}
		if engine.Set(&contact.Verified, c.Verified); c.Proof != nil {
			return prove(tx, c.Proof, a.Tenant, contact)
		}
		if !contact.Verified && !tx.Caller().May(WriteScope(a.Tenant)) {
			return fault.New(fault.Forbidden, "show that the address is yours: use sendCode and verifyCode, and pass their requestToken")
		}
		return nil
	})
}

// place returns the contact that is now in the slot, or nil.
func (a *Account) place(slot Slot, address string, now engine.Instant) *Contact {
	inSlot := func(c Contact) bool { return c.Slot == slot }
	old, moved := a.contact(inSlot), a.contact(func(c Contact) bool { return c.Address == address })
	switch {
	case moved != nil && old != nil:
		old.Slot, moved.Slot = moved.Slot, slot
	case moved != nil:
		moved.Slot = slot
	default:
		if old != nil {
			old.Until = now
			a.FormerContacts = slices.Insert(a.FormerContacts[:min(len(a.FormerContacts), maxFormerContacts-1)], 0, *old)
			a.Contacts = slices.DeleteFunc(a.Contacts, inSlot)
		}
		if address != "" {
			a.Contacts = append(a.Contacts, Contact{Slot: slot, Address: address, Since: now})
		}
	}
	a.sortContacts()
	return a.contact(inSlot)
}

func (a *Account) sortContacts() {
	slices.SortFunc(a.Contacts, func(a, b Contact) int { return a.Slot.rank() - b.Slot.rank() })
}

var errTooManyIdentities = fault.New(fault.LimitExceeded, "an account may have %d identities", maxIdentities)

func (i Identity) validate() error {
	return cmp.Or(checkName("provider", i.Provider), checkLabel("subject", i.Subject))
}

// SetIdentity links or unlinks an identity. Only staff link one, since only they can have checked it
// with its provider.
type SetIdentity struct {
	Target
	Identity Identity `cbor:"2,keyasint"`
	Unlink   bool     `cbor:"3,keyasint,omitempty"`
}

// Op implements engine.Command.
func (SetIdentity) Op() string { return "accounts.setIdentity" }

// Validate implements engine.Command.
func (c SetIdentity) Validate() error { return cmp.Or(c.Target.Validate(), c.Identity.validate()) }

// Apply implements engine.Command.
func (c SetIdentity) Apply(tx *engine.Tx) (engine.None, error) {
	right := Control
	if c.Unlink {
		right |= Self
	}
	return c.edit(tx, right, []Field{identitiesField}, func(a *Account) error {
		switch {
		case c.Unlink:
			a.Identities = slices.DeleteFunc(a.Identities, func(i Identity) bool { return i == c.Identity })
		case slices.Contains(a.Identities, c.Identity):
		case len(a.Identities) == maxIdentities:
			return errTooManyIdentities
		default:
			a.Identities = append(a.Identities, c.Identity)
		}
		return nil
	})
}
