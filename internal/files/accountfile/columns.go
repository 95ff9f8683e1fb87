package accountfile

import (
	"fmt"
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"github.com/graft/graft/engine/fault"
)

// column is a column of CSV or a key of JSON.
type column struct {
	name    string
	field   *field // nil if the column becomes an attribute
	ignored bool   // --ignore names the column
	secret  bool   // the name suggests clear passwords or other secrets
	listed  bool   // the column is in builder.attributeColumns
}

func (c *column) String() string { return fault.Quote(c.name) }

// column returns the column with a name, and creates it on first use.
func (b *builder) column(name string) *column {
	if c, ok := b.columns[name]; ok {
		return c
	}
	f := b.fields[normalizeName(name)]
	c := &column{
		name:    strings.TrimSpace(name),
		field:   f,
		ignored: containsName(b.opts.Ignore, name),
		secret:  containsName(passwordNames, name) || (f == nil && isSecretName(name)),
	}
	b.columns[name] = c
	return c
}

// checkIgnored returns an error if --ignore names a column that the file does not have. Otherwise a typing mistake
// would import the column that was meant to be dropped.
func (b *builder) checkIgnored() error {
	found := map[string]bool{}
	for name := range b.columns {
		found[normalizeName(name)] = true
	}
	for _, name := range b.opts.Ignore {
		if !found[normalizeName(name)] {
			return fmt.Errorf("--ignore %s names no column of the file", fault.Quote(name))
		}
	}
	return nil
}

// isLoginName reports whether a column with this name holds e-mail addresses, phone numbers or identities.
func (b *builder) isLoginName(name string) bool {
	f := b.fields[normalizeName(name)]
	return f != nil && f.login
}

// containsName reports whether names contains name, when both are normalized.
func containsName(names []string, name string) bool {
	name = normalizeName(name)
	return slices.ContainsFunc(names, func(other string) bool { return normalizeName(other) == name })
}

// normalizeName keeps only the letters and digits of a name, in lower case, so that "E-Mail" matches "email".
func normalizeName(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return r
		}
		return -1
	}, lower(name))
}

// lower returns a word in lower case. It also replaces the full-width letters that East Asian keyboards type.
func lower(word string) string { return strings.ToLower(norm.NFKC.String(word)) }
