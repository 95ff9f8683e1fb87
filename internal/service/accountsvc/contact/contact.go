// Package contact gives e-mail addresses and phone numbers their one normal form, which every path to
// an account uses. Its errors never quote the address.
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
	errEmail = fault.New(fault.BadInput, "the e-mail address must be like name@example.com, and at most %d bytes", maxEmailBytes)
	errPhone = fault.New(fault.BadInput, "the phone number must be whole, and start with + and its country code, like +14155550123")
)

// tidy undoes what keyboards and copying do: wide forms, invisible marks, and space at the ends.
func tidy(text string) string {
	if len(text) > maxInputBytes || strings.ContainsRune(text, unicode.ReplacementChar) { // also for bytes that are not UTF-8
		return ""
	}
	return strings.TrimSpace(strings.Map(func(r rune) rune {
		if unicode.Is(unicode.Cf, r) {
			return -1
		}
		return r
	}, norm.NFKC.String(text)))
}

// Email returns an address in lower case, with its domain in ASCII. Dots and +tags are kept, since
// only its provider knows whether they count.
func Email(text string) (string, error) {
	local, domain, _ := strings.Cut(tidy(text), "@")
	domain, err := idna.Lookup.ToASCII(domain)
	address := norm.NFKC.String(cases.Lower(language.Und, cases.HandleFinalSigma(false)).String(local)) + "@" + domain
	if err != nil || len(address) > maxEmailBytes || strings.ContainsFunc(address, func(r rune) bool { return unicode.IsSpace(r) || !unicode.IsGraphic(r) }) {
		return "", errEmail
	}
	if parsed, err := mail.ParseAddress(address); err != nil || parsed.Address != address {
		return "", errEmail
	}
	return address, nil
}

// Phone returns a number in E.164.
func Phone(text string) (string, error) {
	text = tidy(text)
	// The library would take letters for keys, and drop an extension.
	if !strings.HasPrefix(text, "+") || strings.ContainsFunc(text[1:], func(r rune) bool {
		return !unicode.IsDigit(r) && !unicode.Is(unicode.Pd, r) && !strings.ContainsRune(" .()/", r)
	}) {
		return "", errPhone
	}
	number, err := phonenumbers.Parse(text, "")
	if err != nil || phonenumbers.IsPossibleNumberWithReason(number) != phonenumbers.IS_POSSIBLE {
		return "", errPhone
	}
	normal := phonenumbers.Format(number, phonenumbers.E164)
	// Each parsing drops one trunk prefix, so a number with several could not be looked up as it is stored.
	if again, err := phonenumbers.Parse(normal, ""); err != nil || phonenumbers.Format(again, phonenumbers.E164) != normal {
		return "", errPhone
	}
	return normal, nil
}

// Spellings returns a number in E.164 with and without its country code, for searching.
func Spellings(phone string) []string {
	for digits := 1; digits <= 3 && digits+1 < len(phone); digits++ { // no country code starts another
		if code, _ := strconv.Atoi(phone[1 : 1+digits]); phonenumbers.GetRegionCodeForCountryCode(code) != phonenumbers.UNKNOWN_REGION {
			return []string{phone, phone[1+digits:]}
		}
	}
	return []string{phone}
}
