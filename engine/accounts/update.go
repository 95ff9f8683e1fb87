package accounts

import (
	"cmp"
	"encoding/json"
	"slices"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
)

// Update changes an account. What is nil stays as it is. The account itself may change only its name.
type Update struct {
	Target
	IfVersion  *int64          `cbor:"2,keyasint,omitempty"`
	Name       *string         `cbor:"3,keyasint,omitempty"`
	Attributes json.RawMessage `cbor:"4,keyasint,omitempty"`
	Scopes     []access.Scope  `cbor:"5,keyasint"`
}

// Op implements engine.Command.
func (Update) Op() string { return "accounts.update" }

// Validate implements engine.Command.
func (c Update) Validate() error {
	return cmp.Or(c.Target.Validate(), checkText("name", c.Name), checkObject("attributes", c.Attributes, maxAttributesBytes))
}

// Apply implements engine.Command.
func (c Update) Apply(tx *engine.Tx) (engine.None, error) {
	var right Right
	if c.Scopes != nil {
		right = Control
	} else if c.Attributes == nil {
		right = Self
	}
	fields := given(map[Field]bool{nameField: c.Name != nil, attributesField: c.Attributes != nil, scopesField: c.Scopes != nil})
	return c.edit(tx, right, fields, func(a *Account) error {
		if c.IfVersion != nil && *c.IfVersion != a.Version {
			return fault.New(fault.Conflict, "the account is at version %d, not %d: read it again and retry", a.Version, *c.IfVersion)
		}
		if a.describe(c.Name, c.Attributes); c.Scopes != nil {
			a.Scopes = c.Scopes
		}
		return checkGrant(tx.Caller(), c.Scopes, a.Tenant, "")
	})
}

// describe sets what is not nil. An empty name or object is stored as none.
func (a *Account) describe(name *string, attributes json.RawMessage) {
	if a.Name = cmp.Or(name, a.Name); a.Name != nil && *a.Name == "" {
		a.Name = nil
	}
	if string(attributes) == "{}" {
		a.Attributes = nil
	} else if attributes != nil {
		a.Attributes = attributes
	}
}

// SetStatus sets an account's status. Any but Active ends its sessions. The account itself may only
// deactivate, with its password.
type SetStatus struct {
	Target
	Status Status `cbor:"2,keyasint"`
	// For is how long a TempBlock lasts.
	For   *time.Duration `cbor:"3,keyasint,omitempty"`
	Guess Guess          `cbor:"4,keyasint"`
}

// Op implements engine.Command.
func (SetStatus) Op() string { return "accounts.setStatus" }

// AllowedOnFullDisk implements engine.FullDiskCommand: a full disk must not keep an account from being shut out.
func (SetStatus) AllowedOnFullDisk() {}

// Validate implements engine.Command.
func (c SetStatus) Validate() error {
	if c.For != nil && c.Status != TempBlock {
		return fault.New(fault.BadInput, "only TEMP_BLOCK ends by itself: leave duration out")
	}
	return cmp.Or(c.Target.Validate(), fault.CheckRange("duration", c.For, time.Millisecond, 366*24*time.Hour))
}

// Apply implements engine.Command.
func (c SetStatus) Apply(tx *engine.Tx) (engine.None, error) {
	var right Right
	if c.Status == Deactivated {
		right = Self
	}
	return c.edit(tx, right, nil, func(a *Account) error {
		if c.Status == Deactivated {
			if err := c.Guess.confirm(tx, a); err != nil {
				return tx.Deny(err)
			}
		}
		if a.Status, a.BlockedUntil = c.Status, 0; c.Status == TempBlock {
			a.BlockedUntil = tx.Instant().Add(*cmp.Or(c.For, new(time.Hour)))
		}
		if c.Status == Active {
			dropLeased(tx, failuresKey+a.ID)
		} else {
			endSessions(tx, a.ID, func(*Session) bool { return true })
			cancelRecovery(tx, a.ID)
		}
		return nil
	})
}

// Delete erases an account, and reports whether there was one. The account itself needs its password.
type Delete struct {
	Target
	Guess Guess `cbor:"2,keyasint"`
}

// Op implements engine.Command.
func (Delete) Op() string { return "accounts.delete" }

// AllowedOnFullDisk implements engine.FullDiskCommand.
func (Delete) AllowedOnFullDisk() {}

// Apply implements engine.Command.
func (c Delete) Apply(tx *engine.Tx) (bool, error) {
	a, err := Permit(tx, tx.Caller(), c.ID, tx.Instant(), Self)
	if fault.CodeOf(err) == fault.NotFound {
		return false, nil
	} else if err != nil {
		return false, err
	}
	if err := c.Guess.confirm(tx, a); err != nil {
		return false, tx.Deny(err)
	}
	erase(tx, a)
	return true, nil
}

// SetProfile adds, changes or removes a profile.
type SetProfile struct {
	Target
	// Profile keeps its attributes if they are nil here.
	Profile Profile `cbor:"2,keyasint"`
	Remove  bool    `cbor:"3,keyasint,omitempty"`
}

// Op implements engine.Command.
func (SetProfile) Op() string { return "accounts.setProfile" }

// Validate implements engine.Command.
func (c SetProfile) Validate() error {
	err := cmp.Or(c.Target.Validate(), checkID(c.Profile.ID))
	if c.Remove {
		return err
	}
	return cmp.Or(err, checkLabel("profile's name", c.Profile.Name), checkObject("attributes", c.Profile.Attributes, maxAttributesBytes))
}

// Apply implements engine.Command.
func (c SetProfile) Apply(tx *engine.Tx) (engine.None, error) {
	return c.edit(tx, Self, []Field{profilesField}, func(a *Account) error {
		same := func(p Profile) bool { return p.ID == c.Profile.ID }
		if c.Remove {
			a.Profiles = slices.DeleteFunc(a.Profiles, same)
			return nil
		}
		if !slices.ContainsFunc(a.Profiles, same) {
			a.Profiles = append(a.Profiles, Profile{ID: c.Profile.ID, Attributes: json.RawMessage("{}")})
		}
		if len(a.Profiles) > maxProfiles {
			return fault.New(fault.LimitExceeded, "an account may have %d profiles", maxProfiles)
		}
		profile := &a.Profiles[slices.IndexFunc(a.Profiles, same)]
		if profile.Name = c.Profile.Name; c.Profile.Attributes != nil {
			profile.Attributes = c.Profile.Attributes
		}
		return nil
	})
}
