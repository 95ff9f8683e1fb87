package accountsvc

import (
	"context"
	"encoding/json"
	"strings"

	"github.com/google/uuid"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/accounts"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/search"
	"github.com/graft/graft/internal/base/seal"
	"github.com/graft/graft/internal/service/accountsvc/contact"
	"github.com/graft/graft/internal/service/domains"
)

// Normalise returns an e-mail address or a phone number in the form in which accounts store it.
func Normalise(medium accounts.Medium, address string) (string, error) {
	if medium == accounts.ByEmail {
		return contact.Email(address)
	}
	return contact.Phone(address)
}

// ParseLogin decides whether a login is an e-mail address or a phone number, and normalises it.
func ParseLogin(login string) (accounts.Medium, string, error) {
	if strings.ContainsAny(login, "@＠") { // the second is the full-width form
		address, err := contact.Email(login)
		return accounts.ByEmail, address, err
	}
	number, err := contact.Phone(login)
	if err != nil {
		return accounts.BySMS, "", fault.New(fault.BadInput,
			"a login is an e-mail address, or a phone number that starts with + and its country code")
	}
	return accounts.BySMS, number, nil
}

// SearchWords prepares the text of a search. If the whole text is an e-mail address or a phone number, it is
// normalised, since the index holds that form.
func SearchWords(text string) string {
	if _, address, err := ParseLogin(text); err == nil {
		return address
	}
	return text
}

// SearchSource says how accounts are indexed.
func SearchSource() search.Source { return accounts.SearchSource(contact.Spellings) }

// Details are the fields of a new account that creating, importing and signing up have in common.
type Details struct {
	Email, SecondaryEmail, Phone, SecondaryPhone *string
	EmailVerified, PhoneVerified                 bool

	Name       *string
	Attributes json.RawMessage
	Identities []accounts.Identity
	Scopes     []string
}

// draft turns the details into a validated accounts.Draft, with a new id.
func (d Details) draft() (accounts.Draft, error) {
	contacts, err := d.contacts()
	if err != nil {
		return accounts.Draft{}, err
	}
	scopes, err := domains.ParseScopes(d.Scopes)
	if err != nil {
		return accounts.Draft{}, err
	}
	draft := accounts.Draft{
		ID:         uuid.Must(uuid.NewV7()).String(),
		Contacts:   contacts,
		Name:       d.Name,
		Attributes: d.Attributes,
		Identities: d.Identities,
		Scopes:     scopes,
	}
	return draft, draft.Validate()
}

// contacts returns the addresses that are given, normalised.
func (d Details) contacts() ([]accounts.Contact, error) {
	inputs := []struct {
		slot     accounts.Slot
		address  *string
		verified bool
	}{
		{accounts.Email, d.Email, d.EmailVerified},
		{accounts.SecondaryEmail, d.SecondaryEmail, false},
		{accounts.Phone, d.Phone, d.PhoneVerified},
		{accounts.SecondaryPhone, d.SecondaryPhone, false},
	}
	var contacts []accounts.Contact
	for _, in := range inputs {
		if in.address == nil || *in.address == "" {
			continue
		}
		address, err := Normalise(in.slot.Medium(), *in.address)
		if err != nil {
			return nil, err
		}
		contacts = append(contacts, accounts.Contact{Slot: in.slot, Address: address, Verified: in.verified})
	}
	return contacts, nil
}

// NewAccount is a request by staff to create an account. Staff are callers who manage other people's accounts.
type NewAccount struct {
	Details
	Tenant   string
	Password *string
}

// Create creates an account, and returns its id.
func (s *Service) Create(ctx context.Context, session *cluster.Session, in NewAccount) (string, error) {
	tenant, err := cluster.Read(ctx, session, access.Nothing, func(r kv.Reader) (*accounts.Tenant, error) {
		if err := session.Caller().Check(accounts.WriteScope(in.Tenant)); err != nil {
			return nil, err
		}
		return accounts.NeedTenant(r, in.Tenant)
	})
	if err != nil {
		return "", err
	}

	draft, err := in.draft()
	if err != nil {
		return "", err
	}
	if in.Password != nil {
		draft.PasswordHash, err = s.hashNewPassword(ctx, tenant, *in.Password)
		if err != nil {
			return "", err
		}
	}
	return cluster.Write(ctx, session, accounts.Create{Tenant: in.Tenant, Draft: draft})
}

// ContactChange is a request to set one of an account's addresses. Slot says which, such as the secondary e-mail
// address. A nil Address empties the slot.
type ContactChange struct {
	Slot         accounts.Slot
	Address      *string
	Verified     *bool
	RequestToken *string
	Password     *string
}

// SetContact sets or removes an e-mail address or a phone number of an account.
func (s *Service) SetContact(ctx context.Context, session *cluster.Session, id string, in ContactChange) (err error) {
	command := accounts.SetContact{
		Target:   accounts.Target{ID: id},
		Slot:     in.Slot,
		Verified: in.Verified,
		Proof:    proofOf(in.RequestToken),
	}
	if in.Address != nil {
		command.Address, err = Normalise(in.Slot.Medium(), *in.Address)
		if err != nil {
			return err
		}
	}
	command.Guess, err = s.checkOwnPassword(ctx, session, id, in.Password)
	if err != nil {
		return err
	}
	_, err = cluster.Write(ctx, session, command)
	return err
}

// proofOf returns the hash of a request token, or nil if there is no token. A command uses the hash to look up the
// one-time code that the caller has verified.
func proofOf(requestToken *string) []byte {
	if requestToken == nil {
		return nil
	}
	return seal.Hash(*requestToken)
}

// SetStatus sets an account's status. An account that deactivates itself must give its current password.
func (s *Service) SetStatus(
	ctx context.Context, session *cluster.Session, command accounts.SetStatus, currentPassword *string,
) error {
	guess, err := s.checkOwnPassword(ctx, session, command.ID, currentPassword)
	if err != nil {
		return err
	}
	command.Guess = guess
	_, err = cluster.Write(ctx, session, command)
	return err
}

// Delete erases an account, and reports whether it existed. An account that deletes itself must give its current
// password.
func (s *Service) Delete(ctx context.Context, session *cluster.Session, id string, current *string) (bool, error) {
	guess, err := s.checkOwnPassword(ctx, session, id, current)
	if err != nil {
		return false, err
	}
	return cluster.Write(ctx, session, accounts.Delete{Target: accounts.Target{ID: id}, Guess: guess})
}
