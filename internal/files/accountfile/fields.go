package accountfile

import (
	"slices"

	"github.com/tidwall/gjson"

	"github.com/graft/graft/internal/service/accountsvc/contact"
)

// field describes a field of Account that a column can set.
type field struct {
	names    []string // Graft's own name for the field, followed by the names that other systems use
	login    bool     // the field identifies an account at sign-in
	freeText bool     // words such as "none" are real values, not placeholders for a missing value
	set      setter
}

// setter parses a cell's value, and stores it in an account.
type setter func(*builder, *Account, gjson.Result) error

// passwordNames are the columns that hold hashes in some systems, and clear passwords in others.
var passwordNames = []string{"password", "passwd", "pwd", "pw", "pass", "user pass", "user password"}

// fieldsByName returns each field under all of its names, normalized.
func fieldsByName() map[string]*field {
	byName := map[string]*field{}
	for _, f := range accountFields() {
		for _, name := range f.names {
			byName[normalizeName(name)] = f
		}
	}
	return byName
}

func accountFields() []*field {
	return []*field{
		{
			names: []string{"id", "user id", "account id", "uid", "uuid", "local id"},
			set:   scalarSetter(parseID, func(a *Account) *string { return &a.ID }),
		},
		{
			names: []string{
				"email", "email address", "mail", "mail address", "email adresse", "primary email", "user email",
			},
			login: true,
			set:   scalarSetter(contact.Email, func(a *Account) *string { return &a.Email }),
		},
		{
			names: []string{
				"phone", "phone number", "phone no", "primary phone", "telephone", "telephone number", "tel", "telefon",
				"mobile", "mobile number", "mobile phone", "cell phone",
			},
			login: true,
			set:   scalarSetter(parsePhone, func(a *Account) *string { return &a.Phone }),
		},
		{
			names: []string{"secondaryEmail", "secondary email address", "second email", "alternate email", "email 2"},
			login: true,
			set:   scalarSetter(contact.Email, func(a *Account) *string { return &a.SecondaryEmail }),
		},
		{
			names: []string{"secondaryPhone", "secondary phone number", "second phone", "alternate phone", "phone 2"},
			login: true,
			set:   scalarSetter(parsePhone, func(a *Account) *string { return &a.SecondaryPhone }),
		},
		{
			names: []string{"emailVerified", "is email verified", "email confirmed", "verified email"},
			set:   scalarSetter(parseBool, func(a *Account) *bool { return &a.EmailVerified }),
		},
		{
			names: []string{
				"phoneVerified", "is phone verified", "phone confirmed", "phone number verified",
				"phone number confirmed",
			},
			set: scalarSetter(parseBool, func(a *Account) *bool { return &a.PhoneVerified }),
		},
		{
			names: slices.Concat([]string{
				"passwordHash", "encrypted password", "password digest", "hashed password", "crypted password",
				"pw hash", "hash",
			}, passwordNames),
			set: scalarSetter(parseHash, func(a *Account) *string { return &a.PasswordHash }),
		},
		{
			names:    []string{"name", "full name", "display name"},
			freeText: true,
			set:      scalarSetter(parseName, func(a *Account) *string { return &a.Name }),
		},
		{
			names: []string{"attributes"},
			set:   (*builder).setAttributes,
		},
		{
			names: []string{"identities", "identity"},
			login: true,
			set:   setIdentities,
		},
		{
			names: []string{"scopes", "scope"},
			set:   setScopes,
		},
		{
			names: []string{"status", "account status"},
			set:   scalarSetter(parseStatus, func(a *Account) *string { return &a.Status }),
		},
		{
			names: []string{
				"createdAt", "created", "created on", "date created", "creation date", "date joined", "inserted at",
				"registered at",
			},
			set: (*builder).setCreatedAt,
		},
	}
}

// scalarSetter returns a setter that parses a single value with parse, and stores the result where target points.
func scalarSetter[T any](parse func(string) (T, error), target func(*Account) *T) setter {
	return func(_ *builder, a *Account, value gjson.Result) error {
		text, err := scalar(value)
		if err != nil {
			return err
		}
		*target(a), err = parse(text)
		return err
	}
}
