package accountsvc

import (
	"cmp"
	"context"
	"encoding/json"
	"strings"
	"time"

	"github.com/google/uuid"

	"github.com/graft/graft/cluster"
	"github.com/graft/graft/engine"
	"github.com/graft/graft/engine/accounts"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/search"
	"github.com/graft/graft/internal/base/seal"
	"github.com/graft/graft/internal/service/accountsvc/contact"
	"github.com/graft/graft/internal/service/accountsvc/password"
	"github.com/graft/graft/internal/service/domains"
)

// Normalise returns an address in the form in which accounts hold it.
func Normalise(medium accounts.Medium, address string) (string, error) {
	if medium == accounts.ByEmail {
		return contact.Email(address)
	}
	return contact.Phone(address)
}

// ParseLogin is Normalise for text that may be an e-mail address or a phone number.
func ParseLogin(login string) (accounts.Medium, string, error) {
	medium := accounts.BySMS
	if strings.ContainsAny(login, "@＠") {
		medium = accounts.ByEmail
	}
	address, err := Normalise(medium, login)
	if err != nil && medium == accounts.BySMS {
		err = fault.New(fault.BadInput, "a login is an e-mail address, or a phone number that starts with + and its country code")
	}
	return medium, address, err
}

// SearchWords returns a search in the form in which accounts are indexed. If all of it is an address,
// that is its normal form.
func SearchWords(text string) string {
	if _, address, err := ParseLogin(text); err == nil {
		return address
	}
	return text
}

// SearchSource says how accounts are indexed.
func SearchSource() search.Source { return accounts.SearchSource(contact.Spellings) }

// Details are what every way to create an account may say of it.
type Details struct {
	Email, SecondaryEmail, Phone, SecondaryPhone *string
	EmailVerified, PhoneVerified                 bool

	Name       *string
	Attributes json.RawMessage
	Identities []accounts.Identity
	Scopes     []string
}

func (d Details) draft() (draft accounts.Draft, err error) {
	draft = accounts.Draft{ID: uuid.Must(uuid.NewV7()).String(), Name: d.Name, Attributes: d.Attributes, Identities: d.Identities}
	for _, given := range []struct {
		slot     accounts.Slot
		address  *string
		verified bool
	}{
		{accounts.Email, d.Email, d.EmailVerified}, {accounts.SecondaryEmail, d.SecondaryEmail, false},
		{accounts.Phone, d.Phone, d.PhoneVerified}, {accounts.SecondaryPhone, d.SecondaryPhone, false},
	} {
		if given.address == nil || *given.address == "" {
			continue
		}
		address, err := Normalise(given.slot.Medium(), *given.address)
		if err != nil {
			return draft, err
		}
		draft.Contacts = append(draft.Contacts, accounts.Contact{Slot: given.slot, Address: address, Verified: given.verified})
	}
	draft.Scopes, err = domains.ParseScopes(d.Scopes)
	return draft, cmp.Or(err, draft.Validate())
}

// NewAccount is an account that staff create.
type NewAccount struct {
	Details
	Tenant   string
	Password *string
}

// Create returns the id of a new account.
func (s *Service) Create(ctx context.Context, session *cluster.Session, in NewAccount) (string, error) {
	tenant, err := look(ctx, session, func(r kv.Reader, _ engine.Instant) (*accounts.Tenant, error) {
		tenant, err := accounts.NeedTenant(r, in.Tenant)
		return tenant, cmp.Or(session.Caller().Check(accounts.WriteScope(in.Tenant)), err)
	})
	if err != nil {
		return "", err
	}
	draft, err := in.draft()
	if err == nil && in.Password != nil {
		draft.PasswordHash, err = s.hash(ctx, tenant, *in.Password)
	}
	if err != nil {
		return "", err
	}
	return cluster.Write(ctx, session, accounts.Create{Tenant: in.Tenant, Draft: draft})
}

// ImportedAccount is an account from another system.
type ImportedAccount struct {
	Details
	ID, PasswordHash string
	Status           accounts.Status
	CreatedAt        *time.Time
}

func (in *ImportedAccount) draft() (*accounts.Draft, error) {
	draft, err := in.Details.draft()
	draft.ID, draft.Status, draft.PasswordHash = cmp.Or(in.ID, draft.ID), in.Status, in.PasswordHash
	if in.CreatedAt != nil {
		draft.CreatedAt = engine.At(*in.CreatedAt)
	}
	if err == nil && in.PasswordHash != "" {
		err = password.Check(in.PasswordHash)
	}
	if err = cmp.Or(err, draft.Validate()); err != nil {
		return nil, err
	}
	return &draft, nil
}

// Import is many accounts, which are created together or not at all.
type Import struct {
	Tenant               string
	Accounts             []*ImportedAccount
	SkipExisting, DryRun bool
}

// Run imports the accounts.
func (in Import) Run(ctx context.Context, session *cluster.Session) (accounts.ImportResult, error) {
	command := accounts.Import{Tenant: in.Tenant, SkipExisting: in.SkipExisting}
	if _, err := session.Authorize(ctx, command.Needs()); err != nil {
		return accounts.ImportResult{}, err
	}
	if len(in.Accounts) > accounts.MaxImport {
		return accounts.ImportResult{}, fault.New(fault.LimitExceeded, "one import may have %d accounts: send them in parts", accounts.MaxImport)
	}
	for i, account := range in.Accounts {
		draft, err := account.draft()
		if command.Drafts = append(command.Drafts, draft); err != nil {
			command.Problems = append(command.Problems, &accounts.ImportProblem{Index: int32(i), Message: err.Error()})
		}
	}
	if in.DryRun || command.Problems != nil {
		return cluster.Rehearse(ctx, session, command)
	}
	return cluster.Write(ctx, session, command)
}

// ContactChange is what to put in a slot of an account.
type ContactChange struct {
	Slot         accounts.Slot
	Address      *string
	Verified     *bool
	RequestToken *string
	Password     *string
}

// SetContact changes a contact of an account.
func (s *Service) SetContact(ctx context.Context, session *cluster.Session, id string, in ContactChange) (err error) {
	command := accounts.SetContact{Target: accounts.Target{ID: id}, Slot: in.Slot, Verified: in.Verified, Proof: proofOf(in.RequestToken)}
	if in.Address != nil {
		if command.Address, err = Normalise(in.Slot.Medium(), *in.Address); err != nil {
			return err
		}
	}
	if command.Guess, err = s.ownPassword(ctx, session, id, in.Password); err == nil {
		_, err = cluster.Write(ctx, session, command)
	}
	return err
}

func proofOf(requestToken *string) []byte {
	if requestToken == nil {
		return nil
	}
	return seal.Hash(*requestToken)
}

// SetStatus sends the command, with the verdict on the password that an account needs to close itself.
func (s *Service) SetStatus(ctx context.Context, session *cluster.Session, command accounts.SetStatus, current *string) (err error) {
	if command.Guess, err = s.ownPassword(ctx, session, command.ID, current); err == nil {
		_, err = cluster.Write(ctx, session, command)
	}
	return err
}

// Delete erases an account, and reports whether there was one.
func (s *Service) Delete(ctx context.Context, session *cluster.Session, id string, current *string) (bool, error) {
	guess, err := s.ownPassword(ctx, session, id, current)
	if err != nil {
		return false, err
	}
	return cluster.Write(ctx, session, accounts.Delete{Target: accounts.Target{ID: id}, Guess: guess})
}
