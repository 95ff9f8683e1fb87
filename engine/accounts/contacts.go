package accounts

import (
	"slices"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/fault"
)

// SetContact puts an address in a slot, or empties the slot. The slot's old address moves to FormerContacts.
// If the new address comes from the account's other slot, the two addresses swap slots instead.
type SetContact struct {
	Target
	Slot Slot `cbor:"2,keyasint"`
	// Address is in its normalised form. An empty Address clears the slot.
	Address string `cbor:"3,keyasint,omitempty"`
	// Verified lets staff set whether the address counts as verified. Proof is the other way to verify it:
	// the hash of a request token whose code was verified.
	Verified *bool  `cbor:"4,keyasint,omitempty"`
	Proof    []byte `cbor:"5,keyasint,omitempty"`
	// Guess is the verdict on the caller's password. An account must give its password to change its own address,
	// but not to verify the address that it already has.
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
	return c.editAccount(tx, right, []Field{c.Slot.field()}, func(a *Account) error {
		current := a.address(c.Slot)
		if current == nil || *current != c.Address {
			if err := c.Guess.checkOwnPassword(tx, a); err != nil {
				return tx.Deny(err)
			}
			cancelRecovery(tx, a.ID)
		}

		contact := a.putContact(c.Slot, c.Address, tx.Instant())
		if contact == nil {
			return nil
		}
		engine.Set(&contact.Verified, c.Verified)
		if c.Proof != nil {
			return useProof(tx, c.Proof, a.Tenant, contact)
		}
		isStaff := tx.Caller().May(WriteScope(a.Tenant))
		if !contact.Verified && !isStaff {
			return fault.New(fault.Forbidden,
				"show that the address is yours: use sendCode and verifyCode, and pass their requestToken")
		}
		return nil
	})
}

// putContact makes the change that SetContact describes. It returns the contact that is now in the slot, or nil.
func (a *Account) putContact(slot Slot, address string, now engine.Instant) *Contact {
	inSlot := func(c Contact) bool { return c.Slot == slot }
	old := a.findContact(inSlot)
	moved := a.findContact(func(c Contact) bool { return c.Address == address })
	switch {
	case moved != nil && old != nil:
		old.Slot = moved.Slot
		moved.Slot = slot
	case moved != nil:
		moved.Slot = slot
	default:
		if old != nil {
			old.Until = now
			a.addFormerContact(*old)
			a.Contacts = slices.DeleteFunc(a.Contacts, inSlot)
		}
		if address != "" {
			a.Contacts = append(a.Contacts, Contact{Slot: slot, Address: address, Since: now})
		}
	}
	a.sortContacts()
	return a.findContact(inSlot)
}

// addFormerContact puts a contact at the front of FormerContacts. If that list is full, its oldest entry is dropped.
func (a *Account) addFormerContact(contact Contact) {
	kept := min(len(a.FormerContacts), maxFormerContacts-1)
	a.FormerContacts = slices.Insert(a.FormerContacts[:kept], 0, contact)
}

func (a *Account) sortContacts() {
	slices.SortFunc(a.Contacts, func(a, b Contact) int { return a.Slot.rank() - b.Slot.rank() })
}

var errTooManyIdentities = fault.New(fault.LimitExceeded, "an account may have %d identities", maxIdentities)

func (i Identity) validate() error {
	if err := checkName("provider", i.Provider); err != nil {
		return err
	}
	return checkLabel("subject", i.Subject)
}

// SetIdentity links an identity to an account, or unlinks it. Only staff may link an identity, because only they
// can have checked it with its provider.
type SetIdentity struct {
	Target
	Identity Identity `cbor:"2,keyasint"`
	Unlink   bool     `cbor:"3,keyasint,omitempty"`
}

// Op implements engine.Command.
func (SetIdentity) Op() string { return "accounts.setIdentity" }

// Validate implements engine.Command.
func (c SetIdentity) Validate() error {
	if err := c.Target.Validate(); err != nil {
		return err
	}
	return c.Identity.validate()
}

// Apply implements engine.Command.
func (c SetIdentity) Apply(tx *engine.Tx) (engine.None, error) {
	right := Control
	if c.Unlink {
		right |= Self
	}
	return c.editAccount(tx, right, []Field{identitiesField}, func(a *Account) error {
		if c.Unlink {
			a.Identities = slices.DeleteFunc(a.Identities, func(i Identity) bool { return i == c.Identity })
			return nil
		}
		if slices.Contains(a.Identities, c.Identity) {
			return nil
		}
		if len(a.Identities) == maxIdentities {
			return errTooManyIdentities
		}
		a.Identities = append(a.Identities, c.Identity)
		return nil
	})
}
