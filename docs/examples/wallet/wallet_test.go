package main

import (
	"fmt"
	"maps"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/graft/graft/docs/examples/internal/testexample"
	"github.com/graft/graft/docs/examples/table"
	"github.com/graft/graft/docs/examples/wallet/cards"
	"github.com/graft/graft/engine/fault"
	"github.com/graft/graft/graph/client"
	"github.com/graft/graft/internal/testing/testcluster"
	"github.com/graft/graft/internal/testing/testkit"
)

const (
	save   = `mutation ($in: CardInput!) { saveCard(input: $in) { id } }`
	rename = `mutation ($id: ID!, $label: String!) { renameCard(id: $id, label: $label) { label } }`
	choose = `mutation ($id: ID!) { chooseCard(id: $id) { providerToken } }`
	remove = `mutation ($id: ID!) { removeCard(id: $id) }`
)

type vars = client.Variables

// shop is a gateway with the wallet behind it, and the wallet's clock.
type shop struct {
	node     *testcluster.Node
	now      atomic.Pointer[time.Time]
	accounts int
}

// customer is an account that is signed in.
type customer struct {
	testcluster.Caller
	t  *testing.T
	id string
}

func TestWallet(t *testing.T) {
	s := &shop{node: testcluster.One(t)}
	banks, err := cards.ReadBanks("banks.csv", table.Format{})
	testkit.Check(t, err)
	store, err := cards.Open(filepath.Join(t.TempDir(), "wallet.db"))
	testkit.Check(t, err)
	t.Cleanup(func() { testkit.Check(t, store.Close()) })
	wallet := cards.Wallet{Store: store, Banks: banks, Now: func() time.Time { return *s.now.Load() }}
	handler, err := newHandler(t.Context(), "http://"+s.node.HTTP, schema(wallet))
	testkit.Check(t, err)
	testexample.AddSubgraph(t, s.node, "wallet", handler)

	for name, test := range map[string]func(*testing.T){
		"an account is returned with its cards": s.testListing,
		"nobody reaches another's cards":        s.testPrivacy,
		"bad input changes nothing":             s.testBadInput,
		"a card expires in steps":               s.testExpiry,
		"the card used last is preselected":     s.testChoosing,
		"a card is renamed and removed":         s.testEditing,
		"an account has at most 20":             s.testLimit,
	} {
		s.setClock(t, "2030-06-15T12:00:00Z")
		t.Run(name, test)
	}
}

func TestTheWalletBuildsOutsideTheRepository(t *testing.T) {
	testexample.CopyOut(t, "wallet")
}

func TestItDoesNotStartWithoutGraft(t *testing.T) {
	_, err := newHandler(t.Context(), "http://"+testkit.FreeAddress(t), schema(cards.Wallet{}))
	if err == nil || !strings.Contains(err.Error(), "start graft serve") {
		t.Errorf("got %v", err)
	}
}

func (s *shop) setClock(t *testing.T, text string) {
	now, err := time.Parse(time.RFC3339, text)
	testkit.Check(t, err)
	s.now.Store(&now)
}

func (s *shop) customer(t *testing.T) customer {
	s.accounts++
	root := s.node.As(t)
	const create = `mutation ($email: String!) { createAccount(input: {email: $email}) { id } }`
	id := root.Text(create, "createAccount.id", vars{"email": fmt.Sprintf("customer%d@example.com", s.accounts)})
	return customer{root.SessionOf(id), t, id}
}

// card returns the variables for saving a valid card, with changes applied to its input.
func card(firstSix string, changes vars) vars {
	in := vars{
		"consent": true, "providerToken": "tok_" + firstSix,
		"firstSix": firstSix, "lastFour": "1234", "length": 16,
		"expiryMonth": 12, "expiryYear": 2032,
	}
	maps.Copy(in, changes)
	return vars{"in": in}
}

func (c customer) save(firstSix string, changes vars) (id string) {
	c.t.Helper()
	return c.Text(save, "saveCard.id", card(firstSix, changes))
}

// has asks for the customer's savedCards with the given arguments and fields, and checks the answer.
func (c customer) has(selection, want string) {
	c.t.Helper()
	c.Want(`{ me { savedCards `+selection+` } }`, `{"me": {"savedCards": `+want+`}}`)
}

func (s *shop) testListing(t *testing.T) {
	c := s.customer(t)
	c.has(`{ id }`, `[]`)
	c.save("555555", nil)
	c.save("378282", vars{"length": 15})
	c.save("411111", nil)
	c.save("652150", nil)
	c.save("999999", nil)
	c.has(`{ label maskedNumber network bank type }`, `[
		{"label": "Example Bank credit card", "maskedNumber": "55xx xxxx xxxx 1234",
			"network": "Mastercard", "bank": "Example Bank", "type": "CREDIT"},
		{"label": "Sample Savings credit card", "maskedNumber": "37xx xxxxxx x1234",
			"network": "American Express", "bank": "Sample Savings", "type": "CREDIT"},
		{"label": "Example Bank debit card", "maskedNumber": "41xx xxxx xxxx 1234",
			"network": "Visa", "bank": "Example Bank", "type": "DEBIT"},
		{"label": "RuPay card", "maskedNumber": "65xx xxxx xxxx 1234", "network": "RuPay", "bank": null, "type": null},
		{"label": "Card", "maskedNumber": "99xx xxxx xxxx 1234", "network": null, "bank": null, "type": null}]`)
	c.has(`(creditCardsOf: "example bank") { label }`, `[{"label": "Example Bank credit card"}]`)
	c.has(`(creditCardsOf: "") { label }`, `[]`)
}

func (s *shop) testPrivacy(t *testing.T) {
	owner, other, root := s.customer(t), s.customer(t), s.node.As(t)
	id := owner.save("555555", nil)

	staff := root.SessionOf(root.Account("staff@example.com", "accounts:read"))
	const cardsOf = `query ($id: ID!) { account(id: $id) { savedCards { id } } }`
	for _, stranger := range []testcluster.Caller{root, staff} {
		stranger.Fails(cardsOf, fault.Forbidden, "only the account itself", vars{"id": owner.id})
	}
	root.Fails(save, fault.Forbidden, "access token", card("555555", nil))
	owner.Key().Fails(choose, fault.Forbidden, "access token", vars{"id": id})
	other.Fails(choose, fault.NotFound, "no card", vars{"id": id})
	other.Fails(rename, fault.NotFound, "no card", vars{"id": id, "label": "Mine"})
	other.Want(remove, `{"removeCard": false}`, vars{"id": id})
	other.has(`{ id }`, `[]`)
	owner.has(`{ label preselected }`, `[{"label": "Example Bank credit card", "preselected": false}]`)
}

func (s *shop) testBadInput(t *testing.T) {
	const number = "5555555555551234"
	c := s.customer(t)
	for _, bad := range []struct {
		changes vars
		message string
	}{
		{vars{"consent": false}, "consent"},
		{vars{"cvv": "123"}, "cvv"},
		{vars{"firstSix": number}, "firstSix must be 6 digits"},
		{vars{"lastFour": "12a4"}, "lastFour must be 4 digits"},
		{vars{"length": 11}, "from 12 to 19"},
		{vars{"length": 20}, "from 12 to 19"},
		{vars{"providerToken": ""}, "from 1 to 255 bytes"},
		{vars{"providerToken": strings.Repeat("t", 256)}, "from 1 to 255 bytes"},
		{vars{"providerToken": number}, "looks like a card's number"},
		{vars{"providerToken": "tok 5555-5555-5555-1234"}, "looks like a card's number"},
		{vars{"providerToken": "123"}, "CVV"},
		{vars{"expiryMonth": 13}, "from 1 to 12"},
		{vars{"expiryYear": 32}, "4 digits"},
		{vars{"expiryYear": 2051}, "at most 20 years"},
		{vars{"expiryMonth": 5, "expiryYear": 2030}, "has expired"},
	} {
		err := c.Try(save, card("555555", bad.changes)).Err()
		refused := fault.CodeOf(err) == fault.BadInput && strings.Contains(err.Error(), bad.message)
		if !refused || strings.Contains(err.Error(), number) {
			t.Errorf("%v: got %v, want %s", bad.changes, err, bad.message)
		}
	}
	c.has(`{ id }`, `[]`)
}

func (s *shop) testExpiry(t *testing.T) {
	c := s.customer(t)
	id := vars{"id": c.save("555555", vars{"expiryMonth": 12, "expiryYear": 2030})}
	c.Do(choose, id)
	for _, step := range []struct{ at, want string }{
		{"2030-11-30T23:59:59Z", `[{"state": "VALID", "preselected": true}]`},
		{"2030-12-01T00:00:00Z", `[{"state": "EXPIRING", "preselected": true}]`},
		{"2030-12-31T23:59:59Z", `[{"state": "EXPIRING", "preselected": true}]`},
		{"2031-01-01T00:00:00Z", `[{"state": "EXPIRED", "preselected": false}]`},
		{"2031-01-31T23:59:59Z", `[{"state": "EXPIRED", "preselected": false}]`},
	} {
		s.setClock(t, step.at)
		c.has(`{ state preselected }`, step.want)
	}
	c.Fails(choose, fault.BadInput, "has expired", id)
	s.setClock(t, "2031-02-01T00:00:00Z")
	c.has(`{ id }`, `[]`)
	c.Fails(choose, fault.NotFound, "no card", id)
}

func (s *shop) testChoosing(t *testing.T) {
	c := s.customer(t)
	credit := c.save("555555", nil)
	debit := c.save("411111", vars{"expiryMonth": 6, "expiryYear": 2030})
	c.has(`{ type preselected }`,
		`[{"type": "CREDIT", "preselected": false}, {"type": "DEBIT", "preselected": false}]`)
	c.Want(choose, `{"chooseCard": {"providerToken": "tok_555555"}}`, vars{"id": credit})
	c.Want(choose, `{"chooseCard": {"providerToken": "tok_411111"}}`, vars{"id": debit})
	c.has(`{ type preselected }`,
		`[{"type": "DEBIT", "preselected": true}, {"type": "CREDIT", "preselected": false}]`)
	c.has(`(creditCardsOf: "Example Bank") { preselected }`, `[{"preselected": true}]`)
	s.setClock(t, "2030-07-01T00:00:00Z")
	c.has(`{ type preselected }`,
		`[{"type": "DEBIT", "preselected": false}, {"type": "CREDIT", "preselected": true}]`)
}

func (s *shop) testEditing(t *testing.T) {
	c := s.customer(t)
	id := c.save("555555", nil)
	c.Want(rename, `{"renameCard": {"label": "Travel"}}`, vars{"id": id, "label": " Travel "})
	c.Fails(rename, fault.BadInput, "60 characters", vars{"id": id, "label": strings.Repeat("é", 61)})
	c.Fails(rename, fault.BadInput, "card's number", vars{"id": id, "label": "5555 5555 5555 1234"})
	c.save("555555", vars{"expiryYear": 2035})
	c.has(`{ id label expiryYear }`, `[{"id": "`+id+`", "label": "Travel", "expiryYear": 2035}]`)
	c.Want(rename, `{"renameCard": {"label": "Example Bank credit card"}}`, vars{"id": id, "label": ""})

	c.Want(remove, `{"removeCard": true}`, vars{"id": id})
	c.Want(remove, `{"removeCard": false}`, vars{"id": id})
	c.has(`{ id }`, `[]`)
}

func (s *shop) testLimit(t *testing.T) {
	c := s.customer(t)
	for i := range 20 {
		c.save(fmt.Sprint(400000+i), nil)
	}
	c.Fails(save, fault.LimitExceeded, "20 cards", card("555555", nil))
	c.save("400000", nil)
}
