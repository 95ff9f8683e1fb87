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

// Field is a part of an account that a client's template shows or hides. The values are those of the GraphQL schema.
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

// templateFields returns all the fields that a template can hide, in their standard order.
func templateFields() []Field {
	return []Field{
		emailField, phoneField, nameField, attributesField, profilesField, identitiesField, scopesField, securityField,
	}
}

// hiddenFields returns the fields that the client's template leaves out, for Caller.Hidden.
func (c *Client) hiddenFields() (fields []string) {
	for _, field := range templateFields() {
		if !slices.Contains(c.Template, field) {
			fields = append(fields, string(field))
		}
	}
	return fields
}

func canSee(caller access.Caller, field Field) bool {
	return !slices.Contains(caller.Hidden, string(field))
}

// checkVisible fails if any of the fields is hidden from the caller. A lookup or a write must not use such a field,
// because its outcome would reveal the field's value.
func checkVisible(caller access.Caller, fields ...Field) error {
	for _, field := range fields {
		if !canSee(caller, field) {
			return fault.New(fault.Forbidden,
				"the template of the client %s leaves out %s: ask an admin to add it", caller.Client, field)
		}
	}
	return nil
}

// mask removes from an account the fields that the caller may not see. Every account that a Directory returns has
// been masked.
func mask(caller access.Caller, a *Account) *Account {
	isHidden := func(c Contact) bool { return !canSee(caller, c.Slot.field()) }
	a.Contacts = slices.DeleteFunc(a.Contacts, isHidden)
	a.FormerContacts = slices.DeleteFunc(a.FormerContacts, isHidden)
	a.Profiles = maskList(canSee(caller, profilesField), a.Profiles)
	a.Identities = maskList(canSee(caller, identitiesField), a.Identities)
	a.Scopes = maskList(canSee(caller, scopesField), a.Scopes)
	if !canSee(caller, nameField) {
		a.Name = nil
	}
	if !canSee(caller, attributesField) {
		a.Attributes = nil
	} else if a.Attributes == nil {
		a.Attributes = json.RawMessage("{}")
	}
	if !canSee(caller, securityField) {
		a.Security = nil
	}
	return a
}

// maskList returns nil for a hidden list. A visible list is never nil, so that an empty list does not look hidden.
func maskList[T any](visible bool, list []T) []T {
	if !visible {
		return nil
	}
	if list == nil {
		return []T{}
	}
	return list
}

// Summary is all that the feed says about an account, before or after a change. It holds no personal data.
type Summary struct {
	ID     string `json:"id"`
	Tenant string `json:"tenant"`
	// Fields names the fields that have changed, in lower case.
	Fields []string `json:"fields,omitempty"`
}

// SummaryOf returns the Summary in a change of an account.
func SummaryOf(change *feed.Change) (s Summary) {
	raw := change.After
	if raw == nil {
		raw = change.Before
	}
	_ = json.Unmarshal(raw, &s) // this package has encoded it, so it is valid
	return s
}

// Redact removes from a change the names of the fields that a caller may not see. It returns false if only hidden
// fields have changed, in which case the caller must not get the change.
func Redact(caller access.Caller, change *feed.Change) bool {
	if change.Kind != Kind || change.After == nil || caller.Hidden == nil {
		return true
	}
	summary := SummaryOf(change)
	isHidden := func(name string) bool { return !canSee(caller, Field(strings.ToUpper(name))) }
	summary.Fields = slices.DeleteFunc(summary.Fields, isHidden)
	change.After = rawjson.MustEncode(summary)
	return len(summary.Fields) > 0
}

// Source lets a new consumer of the feed start with the accounts that already exist. Each account appears as a
// Summary, as it does in the feed.
func Source() feed.Source {
	snapshot := func(_ kv.Reader, _ string, a *Account) *feed.Change {
		change := changeOf(a, feed.Snapshot)
		change.After = change.Before
		change.Before = nil
		return &change
	}
	return feed.Source{
		Kind:  Kind,
		Needs: func(string) access.Scope { return ReadScope("") },
		Scan:  feed.Records(accountsKey, snapshot),
	}
}
