package cards

import (
	"fmt"
	"regexp"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/graft/graft/engine/fault"
)

const (
	// minLength and maxLength bound the number of digits in a card's number.
	minLength = 12
	maxLength = 19

	maxTokenBytes = 255
	maxLabelRunes = 60
	maxYearsAhead = 20
)

// Input describes a card to save, with the details that a payment provider returns for it.
type Input struct {
	Consent       bool   `json:"consent"`
	ProviderToken string `json:"providerToken"`
	FirstSix      string `json:"firstSix"`
	LastFour      string `json:"lastFour"`
	Length        int    `json:"length"`
	ExpiryMonth   int    `json:"expiryMonth"`
	ExpiryYear    int    `json:"expiryYear"`
}

// check returns the first problem with the input. Its messages never quote a value, because a wrong value could
// be a card's whole number.
func (in Input) check(now time.Time) error {
	switch {
	case !in.Consent:
		return fault.New(fault.BadInput, "a card is saved only with its holder's consent")
	case !isDigits(in.FirstSix, 6):
		return fault.New(fault.BadInput, "firstSix must be 6 digits")
	case !isDigits(in.LastFour, 4):
		return fault.New(fault.BadInput, "lastFour must be 4 digits")
	case in.Length < minLength || in.Length > maxLength:
		return fault.New(fault.BadInput, "length must be from %d to %d", minLength, maxLength)
	case in.ProviderToken == "" || len(in.ProviderToken) > maxTokenBytes:
		return fault.New(fault.BadInput, "providerToken must have from 1 to %d bytes", maxTokenBytes)
	case in.tokenIsCardData():
		return fault.New(fault.BadInput,
			"providerToken looks like a card's number or CVV: send the payment provider's token")
	case in.ExpiryMonth < 1 || in.ExpiryMonth > 12:
		return fault.New(fault.BadInput, "expiryMonth must be from 1 to 12")
	case in.ExpiryYear < 1000 || in.ExpiryYear > now.Year()+maxYearsAhead:
		return fault.New(fault.BadInput,
			"expiryYear must have 4 digits, and be at most %d years from now", maxYearsAhead)
	case in.monthsLeft(now) < 0:
		return fault.New(fault.BadInput, "the card has expired")
	}
	return nil
}

// tokenIsCardData reports whether the token looks like a card's number or CVV that was sent by mistake: it contains no
// letter, or it contains digits that could be this card's number.
func (in Input) tokenIsCardData() bool {
	if !strings.ContainsFunc(in.ProviderToken, unicode.IsLetter) {
		return true
	}
	middleDigits := in.Length - len(in.FirstSix) - len(in.LastFour)
	number := regexp.MustCompile(fmt.Sprintf(`%s\d{%d}%s`, in.FirstSix, middleDigits, in.LastFour))
	return number.MatchString(digitsOf(in.ProviderToken))
}

// monthsLeft returns the months until the card expires: 0 in its last month, and a negative number afterwards.
func (in Input) monthsLeft(now time.Time) int {
	year, month, _ := now.UTC().Date()
	return 12*(in.ExpiryYear-year) + in.ExpiryMonth - int(month)
}

func checkLabel(label string) error {
	switch {
	case utf8.RuneCountInString(label) > maxLabelRunes || strings.ContainsFunc(label, unicode.IsControl):
		return fault.New(fault.BadInput, "a label is one line of up to %d characters", maxLabelRunes)
	case len(digitsOf(label)) >= minLength:
		return fault.New(fault.BadInput,
			"a label has at most %d digits, so that it cannot hold a card's number", minLength-1)
	}
	return nil
}

var notDigits = regexp.MustCompile(`\D+`)

func digitsOf(text string) string { return notDigits.ReplaceAllString(text, "") }

func isDigits(text string, count int) bool { return len(text) == count && !notDigits.MatchString(text) }
