package accounts

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/engine/feed"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/internal/encoding/rawjson"
)

// Field is a part of an account that a client's template shows or hides, named as in the GraphQL schema.
type Field string

const (
	emailField      Field = "EMAIL"
	phoneField      Field = "PHONE"
	nameField       Field = "NAME"
	attributesField Field = "ATTRIBUTES"
	profilesField   Field = "PROFILES"
	identitiesField Field = "IDENTITIES"
	scopesField     Field = "SCOPES"
	securityField   Field = "SECURITY"
	// statusField is always shown.
	statusField Field = "STATUS"
)

func templateFields() []Field {
	return []Field{emailField, phoneField, nameField, attributesField, profilesField, identitiesField, scopesField, securityField}
}

func (c *Client) hidden() (fields []string) {
	for _, field := range templateFields() {
		if !slices.Contains(c.Template, field) {
			fields = append(fields, string(field))
		}
	}
	return fields
}

func sees(caller access.Caller, field Field) bool {
	return !slices.Contains(caller.Hidden, string(field))
}

// mustSee refuses to look up or write by a hidden field, since the answer would give its value away.
func mustSee(caller access.Caller, fields ...Field) error {
	for _, field := range fields {
		if !sees(caller, field) {
			return fault.New(fault.Forbidden, "the template of the client %s leaves out %s: ask an admin to add it", caller.Client, field)
		}
	}
	return nil
}

// mask makes an account what a caller may see of it. Every account that leaves this package passes here.
func mask(caller access.Caller, a *Account) *Account {
	hide := func(c Contact) bool { return !sees(caller, c.Slot.field()) }
	a.Contacts, a.FormerContacts = slices.DeleteFunc(a.Contacts, hide), slices.DeleteFunc(a.FormerContacts, hide)
	a.Profiles = shownList(sees(caller, profilesField), a.Profiles)
	a.Identities = shownList(sees(caller, identitiesField), a.Identities)
	a.Scopes = shownList(sees(caller, scopesField), a.Scopes)
	if !sees(caller, nameField) {
		a.Name = nil
	}
	if !sees(caller, attributesField) {
		a.Attributes = nil
	} else if a.Attributes == nil {
		a.Attributes = json.RawMessage("{}")
	}
	if !sees(caller, securityField) {
		a.Security = nil
	}
	return a
}

// shownList returns nil for a hidden list, and only for that.
func shownList[T any](shown bool, list []T) []T {
	if !shown {
		return nil
	}
	if list == nil {
		return []T{}
	}
	return list
}

// Summary is what the feed says of an account, before or after a change.
type Summary struct {
	ID     string `json:"id"`
	Tenant string `json:"tenant"`
	// Fields are those that the change set, in lower case.
	Fields []string `json:"fields,omitempty"`
}

// SummaryOf returns what a change says of its account.
func SummaryOf(change *feed.Change) (s Summary) {
	raw := change.After
	if raw == nil {
		raw = change.Before
	}
	_ = json.Unmarshal(raw, &s) // emit wrote it
	return s
}

// Redact takes the fields that a caller may not see out of a change, and reports whether anything is
// left to tell.
func Redact(caller access.Caller, change *feed.Change) bool {
	if change.Kind != Kind || change.After == nil || caller.Hidden == nil {
		return true
	}
	s := SummaryOf(change)
	s.Fields = slices.DeleteFunc(s.Fields, func(name string) bool { return !sees(caller, Field(strings.ToUpper(name))) })
	change.After = rawjson.MustEncode(s)
	return len(s.Fields) > 0
}

// Source returns the accounts, with no more than the feed says of them.
func Source() feed.Source {
	return feed.Source{Kind: Kind, Needs: func(string) access.Scope { return ReadScope("") }, Scan: feed.Records(accountsKey, func(_ kv.Reader, _ string, a *Account) *feed.Change {
		change := changeOf(a, feed.Snapshot)
		change.Before, change.After = nil, change.Before
		return &change
	})}
}
