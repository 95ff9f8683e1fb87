package accounts

import (
	"encoding/json"
	"slices"
	"time"

	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
)

// Update changes an account. A field that is nil stays unchanged. The account itself may change only its name.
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
	if err := c.Target.Validate(); err != nil {
		return err
	}
	if err := checkText("name", c.Name); err != nil {
		return err
	}
	return checkObject("attributes", c.Attributes, maxAttributesBytes)
}

// Apply implements engine.Command.
func (c Update) Apply(tx *engine.Tx) (engine.None, error) {
	var right Right
	if c.Scopes != nil {
		right = Control
	} else if c.Attributes == nil {
		right = Self
	}
	return c.editAccount(tx, right, c.givenFields(), func(a *Account) error {
		if c.IfVersion != nil && *c.IfVersion != a.Version {
			return fault.New(fault.Conflict,
				"the account is at version %d, not %d: read it again and retry", a.Version, *c.IfVersion)
		}
		a.setNameAndAttributes(c.Name, c.Attributes)
		if c.Scopes != nil {
			a.Scopes = c.Scopes
		}
		return checkGrant(tx.Caller(), c.Scopes, a.Tenant, "")
	})
}

// givenFields returns the fields that the command sets.
func (c Update) givenFields() []Field {
	var fields []Field
	if c.Name != nil {
		fields = append(fields, nameField)
	}
	if c.Attributes != nil {
		fields = append(fields, attributesField)
	}
	if c.Scopes != nil {
		fields = append(fields, scopesField)
	}
	return fields
}

// setNameAndAttributes sets each of the two fields, unless its argument is nil. An empty name or an empty object
// is stored as nil.
func (a *Account) setNameAndAttributes(name *string, attributes json.RawMessage) {
	if name != nil {
		a.Name = name
	}
	if a.Name != nil && *a.Name == "" {
		a.Name = nil
	}

	if string(attributes) == "{}" {
		a.Attributes = nil
	} else if attributes != nil {
		a.Attributes = attributes
	}
}

const (
	defaultBlockDuration = time.Hour
	maxBlockDuration     = 366 * 24 * time.Hour
)

// SetStatus sets an account's status. Any status other than Active ends the account's sessions. The account itself
// may only set Deactivated, and must give its password for that.
type SetStatus struct {
	Target
	Status Status `cbor:"2,keyasint"`
	// For is how long a TempBlock lasts, by default an hour.
	For   *time.Duration `cbor:"3,keyasint,omitempty"`
	Guess Guess          `cbor:"4,keyasint"`
}

// Op implements engine.Command.
func (SetStatus) Op() string { return "accounts.setStatus" }

// AllowedOnFullDisk implements engine.FullDiskCommand. It must be possible to block an account at any time.
func (SetStatus) AllowedOnFullDisk() {}

// Validate implements engine.Command.
func (c SetStatus) Validate() error {
	if c.For != nil && c.Status != TempBlock {
		return fault.New(fault.BadInput, "only TEMP_BLOCK ends by itself: leave duration out")
	}
	if err := c.Target.Validate(); err != nil {
		return err
	}
	return fault.CheckRange("duration", c.For, time.Millisecond, maxBlockDuration)
}

// Apply implements engine.Command.
func (c SetStatus) Apply(tx *engine.Tx) (engine.None, error) {
	var right Right
	if c.Status == Deactivated {
		right = Self
	}
	return c.editAccount(tx, right, nil, func(a *Account) error {
		if c.Status == Deactivated {
			if err := c.Guess.checkOwnPassword(tx, a); err != nil {
				return tx.Deny(err)
			}
		}

		a.Status = c.Status
		a.BlockedUntil = 0
		if c.Status == TempBlock {
			duration := defaultBlockDuration
			engine.Set(&duration, c.For)
			a.BlockedUntil = tx.Instant().Add(duration)
		}

		if c.Status == Active {
			dropLeased(tx, failuresKey+a.ID)
		} else {
			endAllSessions(tx, a.ID)
			cancelRecovery(tx, a.ID)
		}
		return nil
	})
}

// Delete erases an account, and reports whether it existed. An account that deletes itself must give its password.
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
	}
	if err != nil {
		return false, err
	}
	if err := c.Guess.checkOwnPassword(tx, a); err != nil {
		return false, tx.Deny(err)
	}
	eraseAccount(tx, a)
	return true, nil
}

// SetProfile adds, changes or removes a profile.
type SetProfile struct {
	Target
	// If Profile.Attributes is nil, an existing profile keeps its attributes.
	Profile Profile `cbor:"2,keyasint"`
	Remove  bool    `cbor:"3,keyasint,omitempty"`
}

// Op implements engine.Command.
func (SetProfile) Op() string { return "accounts.setProfile" }

// Validate implements engine.Command.
func (c SetProfile) Validate() error {
	if err := c.Target.Validate(); err != nil {
		return err
	}
	if err := checkID(c.Profile.ID); err != nil {
		return err
	}
	if c.Remove {
		return nil
	}
	if err := checkLabel("profile's name", c.Profile.Name); err != nil {
		return err
	}
	return checkObject("attributes", c.Profile.Attributes, maxAttributesBytes)
}

// Apply implements engine.Command.
func (c SetProfile) Apply(tx *engine.Tx) (engine.None, error) {
	return c.editAccount(tx, Self, []Field{profilesField}, func(a *Account) error {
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
		profile.Name = c.Profile.Name
		if c.Profile.Attributes != nil {
			profile.Attributes = c.Profile.Attributes
		}
		return nil
	})
}
