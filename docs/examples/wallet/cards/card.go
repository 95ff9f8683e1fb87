// Package cards keeps the saved payment cards of accounts. It knows nothing of GraphQL or of Graft's gateway: each
// call names the account that it is for. Start at [Wallet], which applies the rules; [Store] is the file behind it.
package cards

import (
	"strings"
	"time"
)

// State says how close a card is to its expiry.
type State string

// A card is Valid until its last month, Expiring during that month, and Expired afterwards.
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

// Choice is a card that was chosen for a payment, with the token that the payment provider needs to charge it.
type Choice struct {
	Card          *Card
	ProviderToken string
}

// record is a saved card as it is stored. The other fields of a Card are computed on every read, from the current date
// and the current table of banks.
type record struct {
	Input
	ID          string    `json:"id"`
	ConsentedAt time.Time `json:"consentedAt"`
	Label       string    `json:"label,omitempty"`
	Used        bool      `json:"used,omitempty"`
}

func (r record) state(now time.Time) State {
	left := r.monthsLeft(now)
	switch {
	case left > 0:
		return Valid
	case left == 0:
		return Expiring
	default:
		return Expired
	}
}

// dueForRemoval reports whether the card has been expired for a whole month.
func (r record) dueForRemoval(now time.Time) bool { return r.monthsLeft(now) < -1 }

// card returns the record as its holder sees it. The label is the most specific one that is known: the holder's
// own, or else the bank and type, or else the network.
func (r record) card(banks Banks, now time.Time) *Card {
	card := &Card{
		ID:           r.ID,
		Label:        "Card",
		MaskedNumber: r.maskedNumber(),
		ExpiryMonth:  r.ExpiryMonth,
		ExpiryYear:   r.ExpiryYear,
		State:        r.state(now),
	}
	if network, ok := networkOf(r.FirstSix); ok {
		card.Network = &network
		card.Label = network + " card"
	}
	if issuer, ok := banks[r.FirstSix]; ok {
		card.Bank = &issuer.Bank
		card.Type = &issuer.Type
		card.Label = issuer.Bank + " " + strings.ToLower(string(issuer.Type)) + " card"
	}
	if r.Label != "" {
		card.Label = r.Label
	}
	return card
}

// maskedNumber shows only the first two and the last four digits. It groups the digits as they are printed on a
// card: 4-6-4 for 14 digits, 4-6-5 for 15 digits, and otherwise in fours.
func (r record) maskedNumber() string {
	digits := r.FirstSix[:2] + strings.Repeat("x", r.Length-6) + r.LastFour
	if r.Length == 14 || r.Length == 15 {
		return digits[:4] + " " + digits[4:10] + " " + digits[10:]
	}
	var groups []string
	for len(digits) > 4 {
		groups = append(groups, digits[:4])
		digits = digits[4:]
	}
	return strings.Join(append(groups, digits), " ")
}
