package accountfile

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/tidwall/gjson"
	"golang.org/x/text/unicode/norm"

	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/internal/service/accountsvc/contact"
)

// field is a field of Account that a column can give.
type field struct {
	names    []string // its own, and then those that other systems use
	login    bool     // an account can be found by it
	freeText bool     // the likes of "none" are values
	set      func(*builder, *Account, gjson.Result) error
}

// fieldsByName has each field under all its names, folded.
func fieldsByName() map[string]*field {
	fields := []*field{
		{names: []string{"id", "user id", "account id", "uid", "uuid", "local id"},
			set: text(parseID, func(a *Account) *string { return &a.ID })},
		{names: []string{"email", "email address", "mail", "mail address", "email adresse", "primary email", "user email"}, login: true,
			set: text(contact.Email, func(a *Account) *string { return &a.Email })},
		{names: []string{"phone", "phone number", "phone no", "primary phone", "telephone", "telephone number", "tel", "telefon",
			"mobile", "mobile number", "mobile phone", "cell phone"}, login: true,
			set: text(parsePhone, func(a *Account) *string { return &a.Phone })},
		{names: []string{"secondaryEmail", "secondary email address", "second email", "alternate email", "email 2"}, login: true,
			set: text(contact.Email, func(a *Account) *string { return &a.SecondaryEmail })},
		{names: []string{"secondaryPhone", "secondary phone number", "second phone", "alternate phone", "phone 2"}, login: true,
			set: text(parsePhone, func(a *Account) *string { return &a.SecondaryPhone })},
		{names: []string{"emailVerified", "is email verified", "email confirmed", "verified email"},
			set: text(parseBool, func(a *Account) *bool { return &a.EmailVerified })},
		{names: []string{"phoneVerified", "is phone verified", "phone confirmed", "phone number verified", "phone number confirmed"},
			set: text(parseBool, func(a *Account) *bool { return &a.PhoneVerified })},
		{names: slices.Concat([]string{"passwordHash", "encrypted password", "password digest", "hashed password", "crypted password", "pw hash", "hash"}, passwordNames),
			set: text(parseHash, func(a *Account) *string { return &a.PasswordHash })},
		{names: []string{"name", "full name", "display name"}, freeText: true,
			set: text(parseName, func(a *Account) *string { return &a.Name })},
		{names: []string{"attributes"}, set: (*builder).setAttributes},
		{names: []string{"identities", "identity"}, login: true, set: setIdentities},
		{names: []string{"scopes", "scope"}, set: setScopes},
		{names: []string{"status", "account status"},
			set: text(parseStatus, func(a *Account) *string { return &a.Status })},
		{names: []string{"createdAt", "created", "created on", "date created", "creation date", "date joined", "inserted at", "registered at"},
			set: (*builder).setCreatedAt},
	}
	byName := map[string]*field{}
	for _, f := range fields {
		for _, name := range f.names {
			byName[fold(name)] = f
		}
	}
	return byName
}

// passwordNames are the columns that hold hashes in some systems, and clear passwords in others.
var passwordNames = []string{"password", "passwd", "pwd", "pw", "pass", "user pass", "user password"}

// text returns the setter of a field that is parsed from one piece of text.
func text[T any](parse func(string) (T, error), in func(*Account) *T) func(*builder, *Account, gjson.Result) error {
	return func(_ *builder, a *Account, value gjson.Result) error {
		written, err := scalar(value)
		if err == nil {
			*in(a), err = parse(written)
		}
		return err
	}
}

// column is a column of CSV or a key of JSON.
type column struct {
	name    string
	field   *field // nil for an attribute
	ignored bool
	secret  bool // its name is that of a clear password or another secret
	listed  bool // in builder.attributes
}

func (c *column) String() string { return fault.Quote(c.name) }

func (b *builder) column(name string) *column {
	c := b.columns[name]
	if c == nil {
		c = &column{name: strings.TrimSpace(name), field: b.fields[fold(name)], ignored: isAmong(name, b.opts.Ignore)}
		c.secret = isAmong(name, passwordNames) || c.field == nil && isSecretName(name)
		b.columns[name] = c
	}
	return c
}

// checkIgnored keeps a slip of the keyboard from importing what was meant to be dropped.
func (b *builder) checkIgnored() error {
	found := map[string]bool{}
	for name := range b.columns {
		found[fold(name)] = true
	}
	for _, name := range b.opts.Ignore {
		if !found[fold(name)] {
			return fmt.Errorf("--ignore %s names no column of the file", fault.Quote(name))
		}
	}
	return nil
}

func (b *builder) isLoginName(name string) bool {
	f := b.fields[fold(name)]
	return f != nil && f.login
}

func isAmong(name string, names []string) bool {
	name = fold(name)
	return slices.ContainsFunc(names, func(other string) bool { return fold(other) == name })
}

// fold drops case, spaces and punctuation, so that "E-Mail" and "email" are alike.
func fold(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return r
		}
		return -1
	}, lower(name))
}

// lower also undoes the wide forms that East Asian keyboards type.
func lower(word string) string { return strings.ToLower(norm.NFKC.String(word)) }
