package cards

import (
	"crypto/rand"
	"errors"
	"slices"
	"strings"
	"time"

	"github.com/graft/graft/engine/fault"
)

const maxCards = 20

// errNoCard is also the error for another account's card, so a caller cannot learn which ids exist.
var errNoCard = fault.New(fault.NotFound, "the account has no card with this id")

// Wallet applies the rules for saving, listing, choosing and removing cards. Banks may be nil.
type Wallet struct {
	Store *Store
	Banks Banks
	Now   func() time.Time
}

// List returns an account's cards, the most recently chosen first. If creditCardsOf names a bank, it returns only
// that bank's credit cards.
func (w Wallet) List(account string, creditCardsOf *string) ([]*Card, error) {
	if creditCardsOf != nil && len(*creditCardsOf) > maxBankBytes {
		return nil, fault.New(fault.BadInput, "a bank's name has at most %d bytes", maxBankBytes)
	}
	records, err := w.Store.read(account, w.Now())
	if err != nil {
		return nil, err
	}
	if creditCardsOf != nil {
		records = slices.DeleteFunc(records, func(r record) bool {
			issuer := w.Banks[r.FirstSix]
			return issuer.Type != Credit || !strings.EqualFold(issuer.Bank, strings.TrimSpace(*creditCardsOf))
		})
	}
	return w.show(records), nil
}

// Save adds a card, or updates the card that has the same provider token. It is therefore safe to repeat.
func (w Wallet) Save(account string, in Input) (*Card, error) {
	now := w.Now()
	if err := in.check(now); err != nil {
		return nil, err
	}
	var i int
	records, err := w.Store.update(account, now, func(records []record) ([]record, error) {
		i = slices.IndexFunc(records, func(r record) bool { return r.ProviderToken == in.ProviderToken })
		if i < 0 {
			i = len(records)
			records = append(records, record{ID: rand.Text()})
		}
		if len(records) > maxCards {
			return nil, fault.New(fault.LimitExceeded, "an account may have %d cards: remove one first", maxCards)
		}
		records[i].Input = in
		records[i].ConsentedAt = now
		return records, nil
	})
	if err != nil {
		return nil, err
	}
	return w.show(records)[i], nil
}

// Rename sets a card's label. An empty label restores the default label.
func (w Wallet) Rename(account, id, label string) (*Card, error) {
	if err := checkLabel(label); err != nil {
		return nil, err
	}
	records, err := w.edit(account, id, func(records []record, i int) ([]record, error) {
		records[i].Label = strings.TrimSpace(label)
		return records, nil
	})
	if err != nil {
		return nil, err
	}
	return w.show(records)[indexOf(records, id)], nil
}

// Choose returns a card with its provider token, for a payment, and moves the card to the front of the list.
func (w Wallet) Choose(account, id string) (*Choice, error) {
	records, err := w.edit(account, id, func(records []record, i int) ([]record, error) {
		chosen := records[i]
		if chosen.state(w.Now()) == Expired {
			return nil, fault.New(fault.BadInput, "the card has expired: choose another")
		}
		chosen.Used = true
		others := slices.Delete(records, i, i+1)
		return slices.Insert(others, 0, chosen), nil
	})
	if err != nil {
		return nil, err
	}
	return &Choice{Card: w.show(records)[0], ProviderToken: records[0].ProviderToken}, nil
}

// Remove deletes a card, and reports whether the account had it.
func (w Wallet) Remove(account, id string) (bool, error) {
	_, err := w.edit(account, id, func(records []record, i int) ([]record, error) {
		return slices.Delete(records, i, i+1), nil
	})
	if errors.Is(err, errNoCard) {
		return false, nil
	}
	return err == nil, err
}

// edit finds the card with the given id, calls change with the account's records and that card's index, and stores
// the result. It returns errNoCard if the account has no such card.
func (w Wallet) edit(account, id string, change func(records []record, i int) ([]record, error)) ([]record, error) {
	return w.Store.update(account, w.Now(), func(records []record) ([]record, error) {
		i := indexOf(records, id)
		if i < 0 {
			return nil, errNoCard
		}
		return change(records, i)
	})
}

func indexOf(records []record, id string) int {
	return slices.IndexFunc(records, func(r record) bool { return r.ID == id })
}

// show returns a Card for each record. Records are ordered by their last use, so the card to preselect is the first
// that has been used and has not expired.
func (w Wallet) show(records []record) []*Card {
	now := w.Now()
	preselected := slices.IndexFunc(records, func(r record) bool { return r.Used && r.state(now) != Expired })
	cards := make([]*Card, len(records))
	for i, r := range records {
		cards[i] = r.card(w.Banks, now)
		cards[i].Preselected = i == preselected
	}
	return cards
}
