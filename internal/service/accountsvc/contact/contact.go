// Package contact normalises e-mail addresses (Email) and phone numbers (Phone). Accounts are stored and looked up
// only by these normalised forms. An address is personal data, so the package's errors never quote it.
package contact

import (
	"net/mail"
	"strconv"
	"strings"
	"unicode"

	"github.com/nyaruka/phonenumbers"
	"golang.org/x/net/idna"
	"golang.org/x/text/cases"
	"golang.org/x/text/language"
	"golang.org/x/text/unicode/norm"

	"github.com/graft/graft/engine/fault"
)

const (
	maxInputBytes = 1024
	maxEmailBytes = 254
)

var (
	errEmail = fault.New(fault.BadInput,
		"the e-mail address must be like name@example.com, and at most %d bytes", maxEmailBytes)
	errPhone = fault.New(fault.BadInput,
		"the phone number must be whole, and start with + and its country code, like +14155550123")
)

// tidy removes what typing and pasting can add: full-width forms, invisible characters, and surrounding space.
// It returns "" for text that is too long or is not valid UTF-8.
func tidy(text string) string {
	// Searching for the replacement character also finds invalid bytes.
	if len(text) > maxInputBytes || strings.ContainsRune(text, unicode.ReplacementChar) {
		return ""
	}
	dropInvisible := func(r rune) rune {
		if unicode.Is(unicode.Cf, r) {
			return -1
		}
		return r
	}
	text = norm.NFKC.String(text)
	text = strings.Map(dropInvisible, text)
	return strings.TrimSpace(text)
}

// Email returns an address in lower case, with its domain in ASCII. Dots and +tags are kept, since only the mail
// provider knows whether they matter.
func Email(text string) (string, error) {
	local, domain, _ := strings.Cut(tidy(text), "@")
	domain, err := idna.Lookup.ToASCII(domain)
	if err != nil {
		return "", errEmail
	}
	local = cases.Lower(language.Und, cases.HandleFinalSigma(false)).String(local)
	address := norm.NFKC.String(local) + "@" + domain

	isBlank := func(r rune) bool { return unicode.IsSpace(r) || !unicode.IsGraphic(r) }
	if len(address) > maxEmailBytes || strings.ContainsFunc(address, isBlank) {
		return "", errEmail
	}
	// The comparison refuses anything around the bare address, such as a display name.
	parsed, err := mail.ParseAddress(address)
	if err != nil || parsed.Address != address {
		return "", errEmail
	}
	return address, nil
}

// Phone returns a number in the E.164 format, such as +14155550123.
func Phone(text string) (string, error) {
	text = tidy(text)
	// Letters are refused here, because the library would turn them into keypad digits or drop them as an extension.
	isForbidden := func(r rune) bool {
		isSeparator := unicode.Is(unicode.Pd, r) || strings.ContainsRune(" .()/", r) // Pd is the class of dashes
		return !unicode.IsDigit(r) && !isSeparator
	}
	if !strings.HasPrefix(text, "+") || strings.ContainsFunc(text[1:], isForbidden) {
		return "", errPhone
	}
	number, err := phonenumbers.Parse(text, "")
	if err != nil || phonenumbers.IsPossibleNumberWithReason(number) != phonenumbers.IS_POSSIBLE {
		return "", errPhone
	}
	normalised := phonenumbers.Format(number, phonenumbers.E164)

	// Each parse drops one trunk prefix, such as a leading 0. If a number has several, its stored form would be
	// normalised to yet another number at the next look-up. Such a number is refused.
	reparsed, err := phonenumbers.Parse(normalised, "")
	if err != nil || phonenumbers.Format(reparsed, phonenumbers.E164) != normalised {
		return "", errPhone
	}
	return normalised, nil
}

// Spellings returns an E.164 number with and without its country code, so that a search finds either form.
func Spellings(phone string) []string {
	// No country code is a prefix of another, so the first match is the right one.
	const maxCodeDigits = 3
	for digits := 1; digits <= maxCodeDigits && digits+1 < len(phone); digits++ {
		countryCode, _ := strconv.Atoi(phone[1 : 1+digits])
		if phonenumbers.GetRegionCodeForCountryCode(countryCode) != phonenumbers.UNKNOWN_REGION {
			return []string{phone, phone[1+digits:]}
		}
	}
	return []string{phone}
}
