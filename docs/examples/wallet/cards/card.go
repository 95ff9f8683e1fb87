// Package cards keeps accounts' saved payment cards. It knows nothing of GraphQL or of Graft's
// gateway: each call names the account that it is for.
package cards

import (
	"strings"
	"time"
)

// State is where a card stands with its expiry.
type State string

// The states.
const (
	Valid    State = "VALID"
	Expiring State = "EXPIRING"
	Expired  State = "EXPIRED"
)

// Card is a saved card as its holder sees it.
type Card struct {
	ID           string
	Label        string
	MaskedNumber string
	// Network, Bank and Type are nil if they are not known.
	Network, Bank           *string
	Type                    *Type
	ExpiryMonth, ExpiryYear int
	State                   State
	Preselected             bool
}

// Choice is a card with the token to pay by.
type Choice struct {
	Card          *Card
	ProviderToken string
}

// record is a saved card as it is stored. All else is worked out when it is shown, so it follows
// the calendar and the table of banks.
type record struct {
	Input
	ID          string    `json:"id"`
	ConsentedAt time.Time `json:"consentedAt"`
	Label       string    `json:"label,omitempty"`
	Used        bool      `json:"used,omitempty"`
}

func (r record) state(now time.Time) State {
	switch left := r.monthsLeft(now); {
	case left > 0:
		return Valid
	case left == 0:
		return Expiring
	default:
		return Expired
	}
}

// lapsed reports whether the card has been expired for a whole month.
func (r record) lapsed(now time.Time) bool { return r.monthsLeft(now) < -1 }

func (r record) card(banks Banks, now time.Time) *Card {
	card := &Card{ID: r.ID, Label: "Card", MaskedNumber: r.maskedNumber(), ExpiryMonth: r.ExpiryMonth, ExpiryYear: r.ExpiryYear, State: r.state(now)}
	if network, ok := networkOf(r.FirstSix); ok {
		card.Network, card.Label = &network, network+" card"
	}
	if issuer, ok := banks[r.FirstSix]; ok {
		card.Bank, card.Type = &issuer.Bank, &issuer.Type
		card.Label = issuer.Bank + " " + strings.ToLower(string(issuer.Type)) + " card"
	}
	if r.Label != "" {
		card.Label = r.Label
	}
	return card
}

// maskedNumber groups the digits as cards do: 4-6-4 for 14, 4-6-5 for 15, and otherwise in fours.
func (r record) maskedNumber() string {
	digits := r.FirstSix[:2] + strings.Repeat("x", r.Length-6) + r.LastFour
	if r.Length == 14 || r.Length == 15 {
		return digits[:4] + " " + digits[4:10] + " " + digits[10:]
	}
	var groups []string
	for ; len(digits) > 4; digits = digits[4:] {
		groups = append(groups, digits[:4])
	}
	return strings.Join(append(groups, digits), " ")
}
