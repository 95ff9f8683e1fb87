// Package names checks the names that users give to things, such as buckets, tables and sinks.
package names

import (
	"strings"

	"github.com/graft/graft/engine/fault"
)

// Rule describes the valid names of one kind of thing. A name starts with an ASCII letter or a digit.
// The rest may also contain dots, dashes and underscores.
type Rule struct {
	// MaxLength is the greatest number of characters.
	MaxLength int
	// LowerCase forbids capital letters.
	LowerCase bool
	// NoDots forbids dots, for a name that becomes one label of a DNS name.
	NoDots bool
	// LeadingUnderscore lets a name start with an underscore.
	LeadingUnderscore bool
	// Also lists further characters that a name may contain, except as its first character.
	Also string
}

// Allows reports whether a name is valid.
func (r Rule) Allows(name string) bool {
	if name == "" || len(name) > r.MaxLength {
		return false
	}
	if !r.mayStart(name[0]) {
		return false
	}
	for i := 1; i < len(name); i++ {
		if !r.mayFollow(name[i]) {
			return false
		}
	}
	return true
}

// Check returns nil for a valid name, and otherwise an error that states the rule. thing says what is named, such
// as "bucket".
func (r Rule) Check(thing, name string) error {
	if r.Allows(name) {
		return nil
	}
	return fault.New(fault.BadInput, "the %s name %s must be 1 to %d %s",
		thing, fault.Quote(name), r.MaxLength, r.characters())
}

func (r Rule) mayStart(c byte) bool {
	switch {
	case 'a' <= c && c <= 'z', '0' <= c && c <= '9':
		return true
	case 'A' <= c && c <= 'Z':
		return !r.LowerCase
	default:
		return c == '_' && r.LeadingUnderscore
	}
}

func (r Rule) mayFollow(c byte) bool {
	switch c {
	case '-', '_':
		return true
	case '.':
		return !r.NoDots
	default:
		return r.mayStart(c) || strings.IndexByte(r.Also, c) >= 0
	}
}

// characters lists the allowed characters, for an error message.
func (r Rule) characters() string {
	list := "letters, digits, "
	if r.LowerCase {
		list = "lower-case " + list
	}
	if !r.NoDots {
		list += "dots, "
	}
	if r.Also != "" {
		return list + "dashes, underscores and the characters " + r.Also
	}
	return list + "dashes and underscores"
}
