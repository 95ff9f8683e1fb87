package accounts

import (
	"github.com/graft/graft/engine/access"
	"github.com/graft/graft/engine/kv"
	"github.com/graft/graft/engine/search"
)

// SearchSource tells the search index how to index accounts. Each field of each tenant is a separate section, so
// that a search can leave out the fields that are hidden from its caller. The argument spellings returns the ways to
// write a phone number.
func SearchSource(spellings func(phone string) []string) search.Source {
	return search.Source{
		Kind:    Kind,
		Version: 1,
		ID:      func(key string) string { return key },
		Prefix:  accountsKey,
		Load: func(r kv.Reader, id string) *search.Document {
			a := kv.Load[Account](r, accountsKey+id)
			if a == nil {
				return nil
			}
			return searchDocument(a, spellings)
		},
	}
}

func searchDocument(a *Account, spellings func(phone string) []string) *search.Document {
	document := &search.Document{}
	add := func(field Field, text ...string) {
		document.Sections = append(document.Sections, search.Section{
			Name:  section(a.Tenant, field),
			Text:  text,
			Stems: field == nameField,
		})
	}

	for _, contact := range a.Contacts {
		if contact.Slot.Medium() == ByEmail {
			add(emailField, contact.Address)
		} else {
			add(phoneField, spellings(contact.Address)...)
		}
	}
	if a.Name != nil {
		add(nameField, *a.Name)
	}
	add(attributesField, search.AppendJSON(nil, a.Attributes)...)
	for _, profile := range a.Profiles {
		add(profilesField, profile.Name)
	}
	return document
}

// section names the section of the index for one field of a tenant. It uses only the field's first two letters, which
// are enough to tell the indexed fields apart.
func section(tenant string, field Field) string { return tenant + "/" + string(field[:2]) }

// SearchSections returns the sections of the index that a caller may search in a tenant.
func SearchSections(caller access.Caller, tenant string) (sections []string) {
	for _, field := range []Field{emailField, phoneField, nameField, attributesField, profilesField} {
		if canSee(caller, field) {
			sections = append(sections, section(tenant, field))
		}
	}
	return sections
}
